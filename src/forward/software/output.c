#include "forward/software/output.h"

#include <linux/if_packet.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/net.h"
#include "forward/software/icmp.h"
#include "forward/software/ip.h"
#include "forward/software/split.h"
#include "forward/software/tables.h"

#define SEND_QUEUE_BYTES (16 << 20)

/* What waits for neighbours. One dead neighbour must leave room for the others. */
#define HOLD_TIME SECONDS(3)
#define HOLD_MAX 4096
#define HOLD_MAX_EACH 1024

/* ICMP errors: one each millisecond, as Linux's own limit is. */
#define ICMP_BURST 50

struct held {
	struct packet packet; /* with a frame of its own, and headroom */
	msec_t deadline;
};

struct held_list {
	VEC(struct held) packets;
	VEC(uint16_t) counts; /* by adjacency */
};

struct output {
	struct tables *tables;
	struct drops *drops;
	struct upcall *upcall;
	struct bulk *bulk;
	VEC(int) pop_fds; /* by VRF */
	int frame_fd;
	int ipv4_fd;
	int ipv6_fd;

	struct mmsghdr messages[OUTPUT_BATCH];
	struct iovec frames[OUTPUT_BATCH];
	struct sockaddr_ll links[OUTPUT_BATCH];
	size_t queued;

	struct held_list held;
	unsigned generation; /* of the tables, when the held packets were last tried */
	msec_t next_retry;
	msec_t icmp_clock; /* advances by one for each error, and may not pass the time */
};

static void act(struct output *output, struct packet *packet, msec_t deadline);

static void send_queued(struct output *output)
{
	for (size_t done = 0; done < output->queued;) {
		int sent = sendmmsg(output->frame_fd, output->messages + done,
				    output->queued - done, 0);

		if (sent <= 0)
			output->drops->packets[DROP_SEND_FAILED]++;
		done += MAX(sent, 1);
	}
	output->queued = 0;
	output->drops->packets[DROP_SEND_FAILED] += bulk_flush(output->bulk);
}

static void queue_frame(struct output *output, const struct packet *packet)
{
	size_t slot = output->queued++;

	output->frames[slot] = (struct iovec){ packet->frame, packet->length };
	output->links[slot] = (struct sockaddr_ll){
		.sll_family = AF_PACKET,
		.sll_protocol = htons(get_u16(packet->frame + 2 * ETH_ALEN)),
		.sll_ifindex = packet->state.ifindex,
	};
	output->messages[slot].msg_hdr = (struct msghdr){
		.msg_name = &output->links[slot],
		.msg_namelen = sizeof(output->links[slot]),
		.msg_iov = &output->frames[slot],
		.msg_iovlen = 1,
	};
}

static struct packet copy_packet(const struct packet *packet)
{
	uint8_t *frame = (uint8_t *)xmalloc(PACKET_HEADROOM + packet->length) + PACKET_HEADROOM;

	return packet_like(packet, memcpy(frame, packet->frame, packet->length), packet->length);
}

/* Forwards a copy at once, behind what is queued, and frees it. */
static void forward_copy(struct output *output, struct packet packet, msec_t deadline)
{
	uint8_t *buffer = packet.frame - PACKET_HEADROOM;

	packet.rerun = true;
	send_queued(output);
	packets_run(output->tables, &packet, 1);
	act(output, &packet, deadline);
	send_queued(output);
	free(buffer);
}

static void forward_piece(void *output, const struct packet *packet)
{
	forward_copy(output, copy_packet(packet), NEVER);
}

static void hold(struct output *output, const struct packet *packet, msec_t deadline)
{
	struct held_list *held = &output->held;
	msec_t now = clock_now();

	while (held->counts.count <= packet->state.adjacency)
		VEC_PUSH(&held->counts, 0);

	uint16_t *count = &held->counts.items[packet->state.adjacency];

	if (deadline <= now || held->packets.count == HOLD_MAX || *count == HOLD_MAX_EACH) {
		output->drops->packets[DROP_NO_NEIGHBOUR]++;
		return;
	}
	++*count;
	VEC_PUSH(&held->packets,
		 (struct held){ copy_packet(packet), MIN(deadline, now + HOLD_TIME) });
}

static bool take_icmp_token(struct output *output)
{
	msec_t now = clock_now();

	if (output->icmp_clock >= now)
		return false;
	output->icmp_clock = MAX(output->icmp_clock, now - ICMP_BURST) + 1;
	return true;
}

/* False if the kernel has no route for it. */
static bool route_error(const struct output *output, const uint8_t *ip, size_t size)
{
	struct addr to = ip_destination(ip);
	struct sockaddr_storage sockaddr;
	socklen_t sockaddr_size = addr_to_sockaddr(&to, 0, &sockaddr);

	return sendto(to.family == AF_INET ? output->ipv4_fd : output->ipv6_fd, ip, size, 0,
		      (struct sockaddr *)&sockaddr, sockaddr_size) >= 0;
}

static void answer(struct output *output, const struct packet *packet)
{
	/* It would take the global table. Within a VRF, the kernel does the answering. */
	if (packet->state.vrf || !icmp_is_due(packet) || !take_icmp_token(output))
		return;

	struct addr from =
		tables_icmp_source(output->tables, packet->ifindex, packet->state.version);
	uint8_t frame[ICMP_FRAME_MAX];
	struct writer writer = writer_of(frame, sizeof(frame));
	bool has_lsp = icmp_write_onward_stack(&writer, packet);
	size_t ip_offset = writer.used;

	if (!from.family)
		return;
	icmp_write_error(&writer, packet, &from);
	if (!icmp_must_follow_lsp(packet) &&
	    route_error(output, frame + ip_offset, writer.used - ip_offset))
		return;
	if (has_lsp) {
		struct packet onward = packet_like(packet, frame, writer.used);

		forward_piece(output, &onward);
	}
}

static void deliver(struct output *output, const struct packet *packet)
{
	uint16_t vrf = packet->state.vrf;
	int fd = vrf < output->pop_fds.count ? output->pop_fds.items[vrf] : -1;

	bulk_write(output->bulk, fd, packet->frame + ETH_HLEN, packet->length - ETH_HLEN);
}

/* `deadline` ends the wait of a packet that was held before. */
static void act(struct output *output, struct packet *packet, msec_t deadline)
{
	switch (packet->verdict) {
	case VERDICT_CIRCUIT: /* packets_run() has turned it into the next */
	case VERDICT_SEND:
		queue_frame(output, packet);
		break;
	case VERDICT_DELIVER:
		deliver(output, packet);
		break;
	case VERDICT_EXPIRED:
		output->drops->packets[DROP_TTL_EXPIRED]++;
		answer(output, packet);
		break;
	case VERDICT_TOO_BIG:
		if (split_fragments(packet, forward_piece, output))
			break;
		output->drops->packets[DROP_TOO_BIG]++;
		answer(output, packet);
		break;
	case VERDICT_UNRESOLVED:
		hold(output, packet, deadline);
		break;
	case VERDICT_UPCALL:
		upcall_post(output->upcall, packet);
		break;
	case VERDICT_DROP:
		output->drops->packets[packet->state.drop]++;
		break;
	}
}

void output_set_pop(struct output *output, uint16_t vrf, int fd)
{
	struct held_list *held = &output->held;
	size_t kept = 0;

	while (output->pop_fds.count <= vrf)
		VEC_PUSH(&output->pop_fds, -1);
	output->pop_fds.items[vrf] = fd;
	/* Another VRF may get the id. */
	VEC_FOREACH(waiting, &held->packets) {
		if (waiting->packet.labelled || waiting->packet.from_circuit ||
		    waiting->packet.vrf != vrf) {
			held->packets.items[kept++] = *waiting;
			continue;
		}
		output->drops->packets[DROP_NO_NEIGHBOUR]++;
		free(waiting->packet.frame - PACKET_HEADROOM);
	}
	held->packets.count = kept;
}

bool output_is_holding(const struct output *output)
{
	return output->held.packets.count;
}

void output_retry(struct output *output)
{
	unsigned generation = output->tables->generation;
	struct held_list held = output->held;

	if (!held.packets.count ||
	    (generation == output->generation && clock_now() < output->next_retry))
		return;
	output->next_retry = clock_now() + OUTPUT_RETRY_INTERVAL;
	output->generation = generation;
	output->held = (struct held_list){ 0 };
	VEC_FOREACH(waiting, &held.packets)
		forward_copy(output, waiting->packet, waiting->deadline);
	VEC_FREE(&held.packets);
	VEC_FREE(&held.counts);
}

void output_forward(struct output *output, struct packet *packets, size_t count)
{
	unsigned generation = output->tables->generation;

	packets_run(output->tables, packets, count);
	output_retry(output); /* if their neighbour is now known, the older packets go first */
	for (size_t i = 0; i < count; i++)
		act(output, &packets[i], NEVER);
	send_queued(output);
	/* What was just held may have been judged before the change, so it needs another try. */
	if (generation != output->tables->generation)
		output->generation = generation;
}

struct output *output_open(struct tables *tables, struct drops *drops, struct upcall *upcall,
			   struct bulk *bulk, struct error *error)
{
	int type = SOCK_RAW | SOCK_NONBLOCK | SOCK_CLOEXEC;
	struct output *output = xcalloc(1, sizeof(*output));

	output->tables = tables;
	output->drops = drops;
	output->upcall = upcall;
	output->bulk = bulk;
	output->ipv6_fd = socket(AF_INET6, type, IPPROTO_RAW); /* a kernel may lack IPv6 */
	output->ipv4_fd = socket(AF_INET, type, IPPROTO_RAW);
	output->frame_fd = socket(AF_PACKET, type, 0);
	if (output->ipv4_fd >= 0 && output->frame_fd >= 0 &&
	    (net_set_option(output->frame_fd, SOL_SOCKET, SO_SNDBUFFORCE, SEND_QUEUE_BYTES) ||
	     net_set_option(output->frame_fd, SOL_SOCKET, SO_SNDBUF, SEND_QUEUE_BYTES)))
		return output;
	error_set(error, "forwarding: cannot open a raw socket, which takes CAP_NET_RAW: %m");
	output_close(output);
	return NULL;
}

void output_close(struct output *output)
{
	if (!output)
		return;

	int fds[] = { output->frame_fd, output->ipv4_fd, output->ipv6_fd };

	for (size_t i = 0; i < ARRAY_SIZE(fds); i++)
		if (fds[i] >= 0)
			close(fds[i]);
	VEC_FOREACH(waiting, &output->held.packets)
		free(waiting->packet.frame - PACKET_HEADROOM);
	VEC_FREE(&output->held.packets);
	VEC_FREE(&output->held.counts);
	VEC_FREE(&output->pop_fds);
	free(output);
}
