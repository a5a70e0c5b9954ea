#include "ldp/discovery.h"

#include <errno.h>

#include "base/log.h"
#include "ldp/auth.h"
#include "ldp/helper.h"
#include "ldp/peer.h"

#define EARLY_HELLO_GAP SECONDS(1)
#define DEFAULT_LINK_HOLDTIME 15
#define DEFAULT_TARGETED_HOLDTIME 45

struct addr ldp_all_routers(uint8_t family)
{
	static const uint8_t ipv4[] = { 224, 0, 0, 2 }, ipv6[] = { 0xff, 0x02, [15] = 2 };

	return addr_of(family, family == AF_INET ? ipv4 : ipv6);
}

const struct addr *ldp_transport(const struct ldp *ldp, uint8_t family)
{
	const struct config_ldp *settings = &ldp->config->ldp;

	return family == AF_INET ? &settings->ipv4_transport : &settings->ipv6_transport;
}

bool ldp_runs_on(const struct config_interface *interface, uint8_t family)
{
	return interface && (family == AF_INET ? interface->ldp_ipv4 : interface->ldp_ipv6);
}

const struct config_interface *ldp_interface(const struct ldp *ldp, uint32_t ifindex)
{
	const struct kernel_link *link = kernel_link(ldp->kernel, ifindex);

	return link ? config_interface(ldp->config, link->name) : NULL;
}

static const struct config_hellos *timers_of(const struct ldp *ldp,
					     const struct ldp_endpoint *endpoint)
{
	const struct config_ldp *settings = &ldp->config->ldp;

	return endpoint->ifindex ? &settings->link_hello : &settings->targeted_hello;
}

static void log_adjacency(const struct ldp *ldp, const struct ldp_adjacency *adjacency,
			  const char *event)
{
	const struct kernel_link *link = kernel_link(ldp->kernel, adjacency->endpoint->ifindex);

	log_info("ldp %s: %s adjacency with %s%s%s %s", ROUTER_ID_TEXT(adjacency->peer->lsr_id),
		 adjacency->hello.targeted ? "targeted" : "link", ADDR_TEXT(&adjacency->source),
		 link ? " on " : "", link ? link->name : "", event);
}

struct ldp_adjacency *ldp_adjacency_find(const struct ldp_peer *peer,
					 const struct ldp_endpoint *endpoint)
{
	struct ldp_adjacency *adjacency;

	LIST_FOREACH(adjacency, &peer->adjacencies, of_peer)
		if (adjacency->endpoint == endpoint)
			break;
	return adjacency;
}

static struct ldp_adjacency *adjacency_of(struct ldp_peer *peer, struct ldp_endpoint *endpoint)
{
	struct ldp_adjacency *adjacency = ldp_adjacency_find(peer, endpoint);

	if (adjacency)
		return adjacency;
	adjacency = xcalloc(1, sizeof(*adjacency));
	adjacency->peer = peer;
	adjacency->endpoint = endpoint;
	LIST_INSERT_HEAD(&peer->adjacencies, adjacency, of_peer);
	LIST_INSERT_HEAD(&endpoint->adjacencies, adjacency, of_endpoint);
	peer->ldp->adjacency_count++;
	return adjacency;
}

/* RFC 5036 section 3.5.2. */
static uint16_t negotiate_holdtime(uint16_t ours, const struct ldp_hello *hello)
{
	if (hello->holdtime != LDP_HOLDTIME_DEFAULT)
		return MIN(ours, hello->holdtime);
	return MIN(ours, hello->targeted ? DEFAULT_TARGETED_HOLDTIME : DEFAULT_LINK_HOLDTIME);
}

void ldp_adjacency_heard(struct ldp *ldp, struct ldp_endpoint *endpoint, uint32_t lsr_id,
			 uint32_t ifindex, const struct addr *source, const struct ldp_hello *hello)
{
	struct ldp_peer *peer = ldp_peer_get(ldp, lsr_id);
	struct ldp_adjacency *adjacency = adjacency_of(peer, endpoint);
	uint16_t holdtime = negotiate_holdtime(timers_of(ldp, endpoint)->holdtime, hello);
	bool reconfigured = hello->config_sequence != adjacency->hello.config_sequence;
	bool fresh = !adjacency->expires;

	adjacency->ifindex = ifindex;
	adjacency->source = *source;
	adjacency->hello = *hello;
	adjacency->hello.auth.digest = reader_of(NULL, 0);
	adjacency->holdtime = holdtime;
	adjacency->expires =
		holdtime == LDP_HOLDTIME_INFINITE ? NEVER : ldp->now + SECONDS(holdtime);
	endpoint->next_hello = MIN(endpoint->next_hello, ldp->now + SECONDS(holdtime) / 3);
	if (fresh) {
		log_adjacency(ldp, adjacency, "is up");
		ldp->all_fecs_dirty |= ldp_peer_bindings(peer) != NULL;
	}
	/* A peer that has just started cannot open a session until it hears from us. */
	if (fresh || reconfigured || peer->may_have_restarted)
		ldp_endpoint_hurry(ldp, endpoint);
	if (reconfigured)
		ldp_peer_retry_now(peer);
	peer->may_have_restarted = false;
	ldp_peer_refresh(peer, LDP_SHUTDOWN);
}

void ldp_adjacency_remove(struct ldp *ldp, struct ldp_adjacency *adjacency, enum ldp_status status)
{
	struct ldp_peer *peer = adjacency->peer;

	log_adjacency(ldp, adjacency, status == LDP_HOLD_TIMER_EXPIRED ? "timed out" : "is down");
	LIST_REMOVE(adjacency, of_endpoint);
	LIST_REMOVE(adjacency, of_peer);
	free(adjacency);
	ldp->adjacency_count--;
	ldp->all_fecs_dirty |= ldp_peer_bindings(peer) != NULL;
	ldp_peer_refresh(peer, status);
}

static struct ldp_endpoint_key key_of(uint32_t ifindex, const struct addr *destination)
{
	struct ldp_endpoint_key key = { .destination = *destination };

	memcpy(key.ifindex, &(uint32_t){ htonl(ifindex) }, sizeof(key.ifindex));
	return key;
}

struct ldp_endpoint *ldp_endpoint_find(const struct ldp *ldp, uint32_t ifindex,
				       const struct addr *destination)
{
	struct ldp_endpoint_key key = key_of(ifindex, destination);

	return tree_find(&ldp->endpoints, &key);
}

static struct ldp_endpoint *open_endpoint(struct ldp *ldp, uint32_t ifindex,
					  const struct addr *destination, const struct addr *source)
{
	struct ldp_endpoint *endpoint = ldp_endpoint_find(ldp, ifindex, destination);

	if (!endpoint) {
		endpoint = xcalloc(1, sizeof(*endpoint));
		endpoint->key = key_of(ifindex, destination);
		endpoint->ifindex = ifindex;
		tree_insert(&ldp->endpoints, endpoint);
		if (ifindex)
			ldp->io->join(ldp->io_context, endpoint, true);
	}
	endpoint->source = *source;
	return endpoint;
}

static void close_endpoint(struct ldp *ldp, struct ldp_endpoint *endpoint)
{
	struct ldp_adjacency *adjacency, *next;

	LIST_FOREACH_SAFE(adjacency, &endpoint->adjacencies, of_endpoint, next)
		ldp_adjacency_remove(ldp, adjacency, LDP_SHUTDOWN);
	if (endpoint->ifindex)
		ldp->io->join(ldp->io_context, endpoint, false);
	free(tree_remove(&ldp->endpoints, endpoint));
}

struct ldp_endpoint *ldp_endpoint_accept(struct ldp *ldp, const struct addr *target)
{
	const struct prefix_list *accepted = ldp->config->ldp.accept_targeted;
	const struct addr *source = ldp_transport(ldp, target->family);
	struct prefix host = prefix_of_host(target);

	if (!accepted || !prefix_list_permits(accepted, &host) || !source->family)
		return NULL;
	return open_endpoint(ldp, 0, target, source);
}

void ldp_endpoint_hurry(struct ldp *ldp, struct ldp_endpoint *endpoint)
{
	if (endpoint->next_hello <= MAX(ldp->now, endpoint->next_early_hello))
		return;
	endpoint->next_hello = MAX(ldp->now, endpoint->next_early_hello);
	endpoint->next_early_hello = endpoint->next_hello + EARLY_HELLO_GAP;
}

/* RFC 7552 section 5.1: an IPv6 link Hello comes from a link-local address. */
static const struct addr *hello_source(const struct kernel_link *link, uint8_t family)
{
	VEC_FOREACH(address, &link->addresses) {
		if (address->addr.family == family &&
		    (family == AF_INET || addr_is_link_local(&address->addr)))
			return &address->addr;
	}
	return NULL;
}

static void open_interface(struct ldp *ldp, const struct config_interface *interface,
			   uint8_t family)
{
	const struct kernel_link *link = kernel_link_named(ldp->kernel, interface->name);
	const struct addr *source = link && link->up ? hello_source(link, family) : NULL;
	struct addr group = ldp_all_routers(family);

	if (!ldp_runs_on(interface, family))
		return;
	ldp->families |= FAMILY_BIT(family);
	if (source)
		open_endpoint(ldp, link->ifindex, &group, source)->configured = true;
}

void ldp_discovery_follow_links(struct ldp *ldp)
{
	const struct config_interface *interface;
	struct ldp_endpoint *endpoint;

	ldp->families = 0;
	TREE_FOREACH(endpoint, &ldp->endpoints)
		endpoint->configured = false;
	TREE_FOREACH(interface, &ldp->config->interfaces) {
		open_interface(ldp, interface, AF_INET);
		open_interface(ldp, interface, AF_INET6);
	}
	VEC_FOREACH(target, &ldp->config->ldp.targets) {
		ldp->families |= FAMILY_BIT(target->family);
		open_endpoint(ldp, 0, target, ldp_transport(ldp, target->family))->configured =
			true;
	}
	TREE_FOREACH(endpoint, &ldp->endpoints)
		if (!endpoint->configured &&
		    (endpoint->ifindex || !ldp_endpoint_accept(ldp, &endpoint->key.destination)))
			close_endpoint(ldp, endpoint);
}

void ldp_discovery_reconfigure(struct ldp *ldp)
{
	struct ldp_adjacency *adjacency, *next;
	struct ldp_endpoint *endpoint;

	ldp_discovery_follow_links(ldp);
	TREE_FOREACH(endpoint, &ldp->endpoints) {
		ldp_endpoint_hurry(ldp, endpoint);
		LIST_FOREACH_SAFE(adjacency, &endpoint->adjacencies, of_endpoint, next)
			if (ldp_lacks_password(ldp, adjacency->peer->lsr_id))
				ldp_adjacency_remove(ldp, adjacency, LDP_SHUTDOWN);
	}
}

static struct ldp_hello compose_hello(const struct ldp *ldp, const struct ldp_endpoint *endpoint)
{
	const struct config_ldp *settings = &ldp->config->ldp;
	uint8_t family = endpoint->key.destination.family;

	return (struct ldp_hello){
		.holdtime = timers_of(ldp, endpoint)->holdtime,
		.targeted = !endpoint->ifindex,
		.request_targeted = !endpoint->ifindex && endpoint->configured,
		/*
		 * RFC 6720 section 2. A session over IPv6 needs no signal, but for one over IPv4,
		 * FRR believes the last Hello of either family.
		 */
		.gtsm = endpoint->ifindex && settings->gtsm &&
			(family == AF_INET || settings->preferred_family == AF_INET),
		.dual_stack = ldp->families == BOTH_FAMILIES,
		.preference =
			settings->preferred_family == AF_INET ? LDP_PREFER_IPV4 : LDP_PREFER_IPV6,
		.config_sequence = ldp->config_sequence,
		.transport = *ldp_transport(ldp, family),
	};
}

/* Three Hellos fit in the shortest hold time that any neighbour there has agreed to. */
static msec_t hello_interval(const struct ldp *ldp, const struct ldp_endpoint *endpoint)
{
	msec_t interval = SECONDS(timers_of(ldp, endpoint)->interval);
	const struct ldp_adjacency *adjacency;

	LIST_FOREACH(adjacency, &endpoint->adjacencies, of_endpoint)
		interval = MIN(interval, SECONDS(adjacency->holdtime) / 3);
	return interval;
}

static void send_hello(struct ldp *ldp, struct ldp_endpoint *endpoint)
{
	struct ldp_hello hello = compose_hello(ldp, endpoint);
	uint8_t buffer[LDP_MAX_HELLO_SIZE];
	struct writer out = writer_of(buffer, sizeof(buffer));

	if (ldp_auth_write(ldp, endpoint, &out, &hello))
		endpoint->send_error =
			ldp->io->send_hello(ldp->io_context, endpoint, reader_of(buffer, out.used));
	else
		endpoint->send_error = ENOKEY;
	/* A target often has no route yet while the IGP converges. */
	endpoint->next_hello =
		ldp->now + (endpoint->send_error ? EARLY_HELLO_GAP : hello_interval(ldp, endpoint));
}

static msec_t run_endpoint(struct ldp *ldp, struct ldp_endpoint *endpoint)
{
	struct ldp_adjacency *adjacency, *next;
	msec_t deadline = NEVER;

	LIST_FOREACH_SAFE(adjacency, &endpoint->adjacencies, of_endpoint, next) {
		if (ldp->now < adjacency->expires)
			deadline = MIN(deadline, adjacency->expires);
		else if (!ldp_helper_keeps(adjacency))
			ldp_adjacency_remove(ldp, adjacency, LDP_HOLD_TIMER_EXPIRED);
	}
	if (!endpoint->configured && LIST_EMPTY(&endpoint->adjacencies)) {
		close_endpoint(ldp, endpoint);
		return NEVER;
	}
	if (ldp->now >= endpoint->next_hello)
		send_hello(ldp, endpoint);
	return MIN(deadline, endpoint->next_hello);
}

msec_t ldp_discovery_run(struct ldp *ldp)
{
	struct ldp_endpoint *endpoint;
	msec_t deadline = NEVER;

	TREE_FOREACH(endpoint, &ldp->endpoints) {
		msec_t next = run_endpoint(ldp, endpoint);

		deadline = MIN(deadline, next);
	}
	return deadline;
}

void ldp_discovery_destroy(struct ldp *ldp)
{
	struct ldp_endpoint *endpoint;

	TREE_FOREACH(endpoint, &ldp->endpoints)
		close_endpoint(ldp, endpoint);
	tree_clear(&ldp->endpoints, NULL);
}
