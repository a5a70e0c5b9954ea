#include "tests/unit/ldp/network.h"

#include <errno.h>
#include <stdio.h>
#include <unistd.h>

#include "ldp/discovery.h"
#include "ldp/hello.h"
#include "ldp/output.h"
#include "ldp/sequences.h"

struct addr node_address(int node)
{
	return addr_from_u32(0xc0000200 | node);
}

struct addr link_address(uint32_t link, int node)
{
	return addr_from_u32(0x0a000000 | link << 8 | node);
}

static void join(UNUSED void *context, UNUSED struct ldp_endpoint *endpoint, UNUSED bool member)
{
}

static void expect_key(UNUSED void *context, UNUSED const struct addr *remote,
		       UNUSED const char *key)
{
}

static void set_gtsm(UNUSED void *context, UNUSED struct ldp_session *session, UNUSED bool enforce)
{
}

static int send_hello(void *context, const struct ldp_endpoint *endpoint, struct reader pdu)
{
	struct node *node = context;
	const struct link *link = &node->network->links[endpoint->ifindex];
	struct hello_in_flight hello = {
		.from = node->number,
		.to = endpoint->ifindex ? link->nodes[link->nodes[0] == node->number]
					: endpoint->key.destination.bytes[3],
		.link = endpoint->ifindex,
		.source = endpoint->source,
		.destination = endpoint->key.destination,
		.size = pdu.left,
	};

	node->hellos_sent++;
	node->last_hello.size = pdu.left;
	memcpy(node->last_hello.data, pdu.at, pdu.left);
	memcpy(hello.bytes, pdu.at, pdu.left);
	VEC_PUSH(&node->network->hellos, hello);
	return 0;
}

static struct end *make_pair(struct network *network, int from, int to)
{
	struct end *near = xcalloc(1, sizeof(*near)), *far = xcalloc(1, sizeof(*far));

	*near = (struct end){ .other = far, .node = from, .connecting = true };
	*far = (struct end){ .other = near, .node = to };
	VEC_PUSH(&network->ends, near);
	VEC_PUSH(&network->ends, far);
	return near;
}

static int connect_session(void *context, struct ldp_session *session, UNUSED const char *key)
{
	struct node *node = context;
	int callee = session->ends.remote.bytes[3];
	struct end *end;

	node->connects++;
	if (callee >= MAX_NODES)
		return EHOSTUNREACH;
	end = make_pair(node->network, node->number, callee);
	end->session = session;
	session->connection = end;
	return 0;
}

static void wake(UNUSED void *context, struct ldp_session *session)
{
	((struct end *)session->connection)->awake = true;
}

static void close_session(UNUSED void *context, struct ldp_session *session, struct reader last)
{
	struct end *end = session->connection;

	if (!end->closed)
		VEC_APPEND(&end->other->arriving, last.at, last.left);
	end->session = NULL;
	end->closed = true;
}

static time_t time_of_day(void *context)
{
	return ((struct node *)context)->network->now / SECONDS(1);
}

static struct ldp_sequences *sequences(void *context)
{
	struct timespec now = { time_of_day(context), 0 };
	struct node *node = context;

	if (!node->sequences)
		node->sequences = ldp_sequences_open(NULL, &now, &(struct error){ "" });
	return node->sequences;
}

static const struct ldp_io io = {
	.join = join,
	.send_hello = send_hello,
	.expect_key = expect_key,
	.connect = connect_session,
	.set_gtsm = set_gtsm,
	.wake = wake,
	.close = close_session,
	.time_of_day = time_of_day,
	.sequences = sequences,
};

struct path {
	char text[64];
};

static struct path state_file(int number)
{
	struct path path;

	snprintf(path.text, sizeof(path.text), "/tmp/whence-ldp-test.%d.%d", getpid(), number);
	return path;
}

void network_configure(struct network *network, int number, struct config *config)
{
	struct node *node = &network->nodes[number];
	struct addr own = node_address(number);
	struct config *old = NULL;

	if (node->exists) {
		old = bench_configure(&node->bench, config, network->now);
	} else {
		*node = (struct node){ .network = network, .number = number, .exists = true };
		bench_resume(&node->bench, config,
			     config->forwarding.restart.enabled ? state_file(number).text : NULL);
		bench_link(&node->bench, 1, true, ADDR_TEXT(&own));
	}
	if (node->ldp && config->ldp.enabled) {
		ldp_configure(node->ldp, config, network->now);
	} else if (config->ldp.enabled) {
		node->ldp = ldp_create(config, node->bench.kernel, node->bench.lsr, &io, node,
				       network->now);
	} else if (node->ldp) {
		ldp_destroy(node->ldp);
		node->ldp = NULL;
	}
	config_free(old);
}

static struct ldp *speaker(const struct node *node)
{
	return node->killed ? NULL : node->ldp;
}

void network_kill(struct network *network, int number)
{
	network->nodes[number].killed = true;
	bench_kill(&network->nodes[number].bench);
	VEC_FOREACH(end, &network->ends) {
		if ((*end)->node != number)
			continue;
		(*end)->session = NULL;
		(*end)->closed = true;
	}
}

static void stop_node(struct node *node)
{
	if (node->ldp)
		ldp_destroy(node->ldp);
	lsr_run(node->bench.lsr, node->network->now);
	lsr_run(node->bench.lsr, node->network->now + LSR_LABEL_LINGER);
	ck_assert(node->bench.lsr->restart.recovering || !node->bench.entries.count);
	bench_stop(&node->bench);
	ldp_sequences_close(node->sequences);
	node->exists = false;
}

void network_restart(struct network *network, int number, struct config *config)
{
	stop_node(&network->nodes[number]);
	network_configure(network, number, config);
	for (uint32_t link = FIRST_LINK; link < MAX_LINKS; link++) {
		const int *nodes = network->links[link].nodes;

		if (nodes[0] == number || nodes[1] == number)
			network_set_link(network, link, nodes[0], nodes[1],
					 network->links[link].up);
	}
}

void network_set_link(struct network *network, uint32_t link, int a, int b, bool up)
{
	network->links[link] = (struct link){ { a, b }, up };
	for (int i = 0; i < 2; i++) {
		struct node *node = &network->nodes[network->links[link].nodes[i]];
		struct prefix address = { link_address(link, node->number), 24 };

		if (node->exists)
			bench_link(&node->bench, link, up, PREFIX_TEXT(&address));
	}
}

struct end *network_dial(struct network *network, int from, int to)
{
	return make_pair(network, from, to);
}

static void finish_connecting(struct network *network, struct end *end)
{
	struct node *callee = &network->nodes[end->other->node];
	struct net_arrival arrival = { node_address(end->other->node), node_address(end->node),
				       .ttl = NET_MAX_TTL };

	end->connecting = false;
	if (speaker(callee) &&
	    (end->other->session = ldp_session_accept(callee->ldp, &arrival, network->now)))
		end->other->session->connection = end->other;
	else if (callee->exists)
		end->other->closed = true;
	if (end->session && end->other->closed)
		ldp_session_lost(end->session, ECONNREFUSED, network->now);
	else if (end->session)
		ldp_session_connected(end->session, network->now);
}

static void transmit(struct network *network, struct end *end)
{
	uint8_t buffer[2 * LDP_MAX_PDU_LENGTH];
	size_t size = ldp_session_output(end->session, buffer, sizeof(buffer), network->now);

	VEC_APPEND(&end->other->arriving, buffer, size);
	end->awake = size > 0;
}

static void deliver(struct network *network, struct end *end)
{
	size_t size = 1 + test_random(&network->seed, 2 * end->arriving.count);

	size = MIN(size, end->arriving.count);
	ldp_session_input(end->session, reader_of(end->arriving.items, size), network->now);
	VEC_DROP_FRONT(&end->arriving, size);
}

static bool step_end(struct network *network, struct end *end)
{
	bool can_send = end->session && end->awake && !end->stalled;

	if (end->connecting)
		finish_connecting(network, end);
	else if (end->session && end->arriving.count &&
		 (!can_send || test_random(&network->seed, 2)))
		deliver(network, end);
	else if (can_send)
		transmit(network, end);
	else if (end->session && end->other->closed)
		ldp_session_lost(end->session, 0, network->now);
	else
		return false;
	return true;
}

static void deliver_hello(struct network *network, const struct hello_in_flight *hello)
{
	struct datagram datagram = { hello->link, hello->source, hello->destination, 1,
				     reader_of(hello->bytes, hello->size) };

	if (hello->to < MAX_NODES && speaker(&network->nodes[hello->to]) &&
	    (!hello->link || network->links[hello->link].up))
		ldp_datagram_input(network->nodes[hello->to].ldp, &datagram, network->now);
}

static bool run_nodes(struct network *network)
{
	bool busy = false;

	for (struct node *node = network->nodes; node < network->nodes + MAX_NODES; node++) {
		msec_t ldp = speaker(node) ? ldp_run(node->ldp, network->now) : NEVER;
		msec_t lsr = node->exists && !node->killed ? lsr_run(node->bench.lsr, network->now)
							   : NEVER;

		node->deadline = MIN(ldp, lsr);
		busy |= node->deadline <= network->now;
	}
	return busy;
}

bool network_step(struct network *network)
{
	bool busy = run_nodes(network) || network->hellos.count;

	VEC_FOREACH(hello, &network->hellos)
		deliver_hello(network, hello);
	network->hellos.count = 0;
	for (size_t i = 0; i < network->ends.count; i++)
		busy |= step_end(network, network->ends.items[i]);
	return busy;
}

void network_run(struct network *network, msec_t duration)
{
	msec_t stop = network->now + duration;

	for (;;) {
		msec_t next = NEVER;

		for (int steps = 0; network_step(network); steps++)
			if (steps == 100000)
				ck_abort_msg("the network never becomes quiet");
		for (int i = 0; i < MAX_NODES; i++)
			next = MIN(next, network->nodes[i].deadline);
		network->now = MIN(next, stop);
		if (next > stop)
			return;
	}
}

void network_free(struct network *network)
{
	for (struct node *node = network->nodes; node < network->nodes + MAX_NODES; node++) {
		if (!node->exists)
			continue;
		stop_node(node);
		unlink(state_file(node->number).text);
	}
	VEC_FOREACH(end, &network->ends) {
		VEC_FREE(&(*end)->arriving);
		free(*end);
	}
	VEC_FREE(&network->ends);
	VEC_FREE(&network->hellos);
}
