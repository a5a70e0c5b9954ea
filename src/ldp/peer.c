#include "ldp/peer.h"

#include <bsd/string.h>
#include <stdio.h>

#include "base/log.h"
#include "ldp/binding.h"
#include "ldp/discovery.h"
#include "ldp/helper.h"
#include "ldp/review.h"

/* After a refused Initialization (RFC 5036 section 2.5.3), and after any other failure. */
#define REJECTED_FIRST_DELAY SECONDS(15)
#define REJECTED_LAST_DELAY SECONDS(120)
#define FAILED_FIRST_DELAY (SECONDS(1) / 2)
#define FAILED_LAST_DELAY SECONDS(4)
#define CONNECTS_PER_RUN 32

struct ldp_peer *ldp_peer_find(const struct ldp *ldp, uint32_t lsr_id)
{
	return tree_find(&ldp->peers, &(uint32_t){ htonl(lsr_id) });
}

struct ldp_peer *ldp_peer_at(const struct ldp *ldp, const struct addr *remote)
{
	struct addr *found = tree_find(&ldp->transports, remote);

	return found ? CONTAINER_OF(found, struct ldp_peer, transport.remote) : NULL;
}

struct ldp_peer *ldp_peer_get(struct ldp *ldp, uint32_t lsr_id)
{
	struct ldp_peer *peer = ldp_peer_find(ldp, lsr_id);

	if (peer)
		return peer;
	peer = xcalloc(1, sizeof(*peer));
	peer->key = htonl(lsr_id);
	peer->lsr_id = lsr_id;
	peer->ldp = ldp;
	tree_insert(&ldp->peers, peer);
	return peer;
}

/* RFC 5036 section 2.5.2. */
bool ldp_peer_is_active(const struct ldp_peer *peer)
{
	return addr_compare(&peer->transport.local, &peer->transport.remote) > 0;
}

bool ldp_peer_is_heard(const struct ldp_peer *peer)
{
	const struct ldp_adjacency *adjacency;

	LIST_FOREACH(adjacency, &peer->adjacencies, of_peer)
		if (adjacency->source.family == peer->transport.remote.family &&
		    peer->ldp->now < adjacency->expires)
			return true;
	return false;
}

/* The retained bindings must all be marked stale before any is refreshed. */
bool ldp_peer_awaits_session(const struct ldp_peer *peer)
{
	return !peer->session &&
	       (!peer->retained || (!ldp_review_is_due(peer->retained) && ldp_peer_is_heard(peer)));
}

struct ldp_session *ldp_peer_bindings(const struct ldp_peer *peer)
{
	if (!peer)
		return NULL;
	return ldp_session_is_up(peer->session) ? peer->session : peer->retained;
}

bool ldp_peer_is_on_link(const struct ldp_peer *peer, uint32_t ifindex)
{
	const struct ldp_adjacency *adjacency;

	LIST_FOREACH(adjacency, &peer->adjacencies, of_peer)
		if (adjacency->endpoint->ifindex == ifindex)
			return true;
	return false;
}

bool ldp_peer_is_targeted(const struct ldp_peer *peer)
{
	return ldp_peer_is_on_link(peer, 0);
}

static const struct ldp_adjacency *adjacency_in(const struct ldp_peer *peer, uint8_t family)
{
	const struct ldp_adjacency *adjacency;

	LIST_FOREACH(adjacency, &peer->adjacencies, of_peer)
		if (adjacency->source.family == family)
			break;
	return adjacency;
}

/* RFC 7552 sections 6.1.1 and 7. Returns NULL, or why there can be no session. */
static const char *choose_transport(const struct ldp_peer *peer, struct ldp_transport *transport,
				    enum ldp_status *status)
{
	const struct ldp_adjacency *adjacency = LIST_FIRST(&peer->adjacencies);
	bool dual_stack = adjacency && adjacency->hello.dual_stack;
	const struct ldp_peer *owner;

	if (!adjacency)
		return "its last adjacency is gone";
	if (dual_stack) {
		adjacency = adjacency_in(peer, peer->ldp->config->ldp.preferred_family);
		if (!adjacency)
			return "no Hello in the family that ldp/prefer names";
	} else if (adjacency_in(peer, AF_INET) && adjacency_in(peer, AF_INET6)) {
		*status = LDP_DUAL_STACK_NONCOMPLIANCE;
		return "it sends Hellos in both families without the Dual-Stack TLV";
	}
	owner = ldp_peer_at(peer->ldp, &adjacency->hello.transport);
	if (owner && owner != peer)
		return "another router has its transport address";
	transport->local = *ldp_transport(peer->ldp, adjacency->source.family);
	transport->remote = adjacency->hello.transport;
	transport->families = dual_stack ? BOTH_FAMILIES : FAMILY_BIT(adjacency->source.family);
	return NULL;
}

static void expect_key(struct ldp_peer *peer, const char *key)
{
	if (peer->password && peer->transport.remote.family)
		peer->ldp->io->expect_key(peer->ldp->io_context, &peer->transport.remote, key);
}

static void set_transport(struct ldp_peer *peer, const struct ldp_transport *transport,
			  const char *password)
{
	ldp_helper_give_up(peer, "its adjacencies or its settings have changed");
	expect_key(peer, NULL);
	if (peer->password)
		explicit_bzero(peer->password, strlen(peer->password));
	free(peer->password);
	peer->password = password ? xstrdup(password) : NULL;
	tree_remove(&peer->ldp->transports, &peer->transport.remote);
	peer->transport = *transport;
	if (transport->remote.family)
		tree_insert(&peer->ldp->transports, &peer->transport.remote);
	expect_key(peer, password);
	ldp_peer_retry_now(peer);
}

static void refresh_transport(struct ldp_peer *peer, const char *password, enum ldp_status status)
{
	struct ldp_transport transport = { 0 };
	const char *obstacle = choose_transport(peer, &transport, &status);
	bool same_key = !strcmp(password ? password : "", peer->password ? peer->password : "");

	if (!same_key || memcmp(&transport, &peer->transport, sizeof(transport)) != 0) {
		if (peer->session && obstacle)
			ldp_session_close(peer->session, status, obstacle);
		else if (peer->session)
			ldp_session_close(peer->session, LDP_SHUTDOWN,
					  same_key ? "the transport changed"
						   : "the password changed");
		/* A connection keeps the key that it was accepted with. */
		if (!same_key && peer->password)
			ldp_sessions_drop_unclaimed(peer->ldp, &peer->transport.remote);
		set_transport(peer, &transport, password);
		snprintf(peer->problem, sizeof(peer->problem),
			 "waiting for a connection with transport address %s",
			 ADDR_TEXT(&transport.remote));
	}
	if (obstacle)
		strlcpy(peer->problem, obstacle, sizeof(peer->problem));
}

/* Where the IGP avoids a costly link, the session between its ends takes more than one hop. */
static bool is_routed_around(const struct ldp_peer *peer)
{
	struct prefix remote = prefix_of_host(&peer->transport.remote);
	const struct kernel_route *route =
		tree_longest_match(kernel_routes(peer->ldp->kernel), &remote);

	for (uint32_t i = 0; route && route->prefix.length && i < route->nexthops->count; i++)
		if (!ldp_peer_is_on_link(peer, route->nexthops->hops[i].ifindex))
			return true;
	return false;
}

/*
 * RFC 6720 section 3, RFC 7552 section 9. A targeted adjacency means that the session is meant to
 * outlive the link, so then it may take more than one hop.
 */
static bool wants_gtsm(const struct ldp_peer *peer, const struct config_ldp_peer *settings)
{
	const struct ldp_adjacency *adjacency;
	bool wanted = settings ? settings->gtsm : peer->ldp->config->ldp.gtsm;

	LIST_FOREACH(adjacency, &peer->adjacencies, of_peer) {
		if (adjacency->hello.targeted)
			return false;
		if (peer->transport.remote.family == AF_INET && adjacency->source.family == AF_INET)
			wanted &= adjacency->hello.gtsm && peer->ldp->config->ldp.gtsm;
	}
	return wanted && !is_routed_around(peer);
}

static bool is_on_boundary(const struct ldp_peer *peer)
{
	const struct ldp_adjacency *adjacency;

	LIST_FOREACH(adjacency, &peer->adjacencies, of_peer) {
		const struct config_interface *interface =
			ldp_interface(peer->ldp, adjacency->ifindex);

		if (interface && interface->boundary)
			return true;
	}
	return false;
}

/* Source label draft, section 6.1. The peer's switch overrides the interfaces'. */
static bool inside_domain(const struct ldp_peer *peer, const struct config_ldp_peer *settings)
{
	const struct ldp_adjacency *adjacency;
	bool inside = true;

	LIST_FOREACH(adjacency, &peer->adjacencies, of_peer) {
		const struct config_interface *interface =
			ldp_interface(peer->ldp, adjacency->ifindex);

		if (interface && !adjacency->hello.targeted)
			inside &= interface->ldp_slc;
	}
	return settings && settings->slc != OVERRIDE_UNSET ? settings->slc == OVERRIDE_ON : inside;
}

void ldp_peer_refresh(struct ldp_peer *peer, enum ldp_status status)
{
	struct ldp *ldp = peer->ldp;
	const struct config_ldp_peer *settings = config_ldp_peer(ldp->config, peer->lsr_id);
	bool gtsm = peer->gtsm, on_boundary = peer->on_boundary;
	struct ldp_session *bindings;

	if (LIST_EMPTY(&peer->adjacencies)) {
		refresh_transport(peer, NULL, status);
		free(tree_remove(&ldp->peers, peer));
		return;
	}
	refresh_transport(peer, settings ? settings->password : NULL, status);
	peer->advertise = settings ? settings->advertise : ldp->config->ldp.advertise;
	peer->on_boundary = is_on_boundary(peer);
	peer->allowed = capabilities_allowed(!peer->on_boundary && inside_domain(peer, settings));
	peer->gtsm = wants_gtsm(peer, settings);
	if (peer->session && peer->gtsm != gtsm)
		ldp->io->set_gtsm(ldp->io_context, peer->session, peer->gtsm);
	bindings = ldp_peer_bindings(peer);
	if (bindings && (bindings->allowed != peer->allowed || peer->on_boundary != on_boundary))
		ldp_bindings_regate(bindings, peer->allowed);
}

void ldp_peer_reconfigure(struct ldp_peer *peer)
{
	struct ldp_adjacency *adjacency;

	LIST_FOREACH(adjacency, &peer->adjacencies, of_peer)
		adjacency->hello.dual_stack &= peer->ldp->families == BOTH_FAMILIES;
	if (!peer->ldp->config->ldp.restart.helper)
		ldp_helper_give_up(peer, "ldp/graceful-restart/helper is off");
	ldp_peer_retry_now(peer);
	ldp_peer_refresh(peer, LDP_SHUTDOWN);
	/* NOLINTNEXTLINE(clang-analyzer-unix.Malloc): a peer with adjacencies is not freed */
	if (ldp_session_is_up(peer->session))
		ldp_bindings_offer_all(peer->session);
}

void ldp_peer_session_ended(struct ldp_peer *peer, bool rejected, const char *problem)
{
	msec_t first = rejected ? REJECTED_FIRST_DELAY : FAILED_FIRST_DELAY;
	msec_t last = rejected ? REJECTED_LAST_DELAY : FAILED_LAST_DELAY;

	/* A retry that fails as the last one did is not news. */
	if (strncmp(problem, peer->problem, sizeof(peer->problem) - 1) != 0)
		log_info("ldp %s: session is down: %s", ROUTER_ID_TEXT(peer->lsr_id), problem);
	strlcpy(peer->problem, problem, sizeof(peer->problem));
	peer->session = NULL;
	peer->may_have_restarted = true;
	peer->retry_delay = MIN(MAX(2 * peer->retry_delay, first), last);
	peer->retry_at = peer->ldp->now + peer->retry_delay;
}

void ldp_peer_retry_now(struct ldp_peer *peer)
{
	peer->retry_at = 0;
	peer->retry_delay = 0;
}

void ldp_peers_follow_routes(struct ldp *ldp)
{
	struct ldp_peer *peer;

	TREE_FOREACH(peer, &ldp->peers)
		ldp_peer_refresh(peer, LDP_SHUTDOWN);
}

static bool wants_to_connect(const struct ldp_peer *peer)
{
	return ldp_peer_awaits_session(peer) && ldp_peer_is_active(peer);
}

/* The peer whose attempt has been due longest, or is due next. NULL for none. */
static struct ldp_peer *next_to_connect(const struct ldp *ldp)
{
	struct ldp_peer *peer, *next = NULL;

	TREE_FOREACH(peer, &ldp->peers)
		if (wants_to_connect(peer) && (!next || peer->retry_at < next->retry_at))
			next = peer;
	return next;
}

/* Forged Hellos must not take all our descriptors, nor keep a real peer from its turn. */
msec_t ldp_peers_run(struct ldp *ldp)
{
	for (size_t attempts = 0; attempts < CONNECTS_PER_RUN; attempts++) {
		struct ldp_peer *peer = next_to_connect(ldp);

		if (!peer ||
		    ldp_sessions_pending(ldp, true) >= ldp->config->ldp.limits.pending_connections)
			return NEVER;
		if (ldp->now < peer->retry_at)
			return peer->retry_at;
		ldp_session_connect(peer);
	}
	return ldp->now;
}
