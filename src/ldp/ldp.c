#include "ldp/ldp.h"

#include "ldp/address.h"
#include "ldp/discovery.h"
#include "ldp/domain.h"
#include "ldp/helper.h"
#include "ldp/labels.h"
#include "ldp/peer.h"
#include "ldp/pseudowire.h"
#include "ldp/restart.h"
#include "ldp/review.h"

static void link_changed(void *context, UNUSED uint32_t ifindex,
			 UNUSED const struct kernel_link *link)
{
	struct ldp *ldp = context;

	ldp->links_changed = true;
}

static void route_changed(void *context, const struct prefix *prefix,
			  const struct kernel_route *route)
{
	struct ldp *ldp = context;

	ldp->routes_changed = true;
	ldp_fec_set_route(ldp, prefix, route);
}

static void adopt(struct ldp *ldp, const struct config *config)
{
	ldp->config = config;
	ldp->links_changed = true;
	ldp->all_fecs_dirty = true;
	/* A new number tells a peer that is backing off to try again (RFC 5036 section 3.5.2.1). */
	ldp->config_sequence = MAX(ldp->config_sequence + 1, 1);
}

struct ldp *ldp_create(const struct config *config, struct kernel *kernel, struct lsr *lsr,
		       const struct ldp_io *io, void *io_context, uint64_t seed)
{
	struct ldp *ldp = xmalloc(sizeof(*ldp));
	const struct kernel_route *route;

	*ldp = (struct ldp){
		.kernel = kernel,
		.lsr = lsr,
		.io = io,
		.io_context = io_context,
		.observer = { .link = link_changed, .route = route_changed, .context = ldp },
		.config_sequence = (uint16_t)seed,
		.restarting = lsr_awaits(lsr, LSR_LDP),
	};
	adopt(ldp, config);
	tree_init(&ldp->endpoints, sizeof(struct ldp_endpoint_key));
	tree_init(&ldp->peers, sizeof(uint32_t));
	tree_init(&ldp->transports, sizeof(struct addr));
	TAILQ_INIT(&ldp->sessions);
	ldp_addresses_init(ldp);
	ldp_fecs_init(ldp, seed);
	ldp_labels_init(ldp);
	ldp_domain_init(ldp);
	tree_init(&ldp->pseudowires, sizeof(struct ldp_pw_key));
	ldp_pseudowires_configure(ldp);

	TREE_FOREACH(route, kernel_routes(kernel))
		ldp_fec_set_route(ldp, &route->prefix, route);
	kernel_observe(kernel, &ldp->observer);
	return ldp;
}

static void close_sessions(struct ldp *ldp, const char *reason)
{
	struct ldp_session *session, *next;
	struct ldp_peer *peer;

	TAILQ_FOREACH_SAFE(session, &ldp->sessions, entry, next)
		ldp_session_close(session, LDP_SHUTDOWN, reason);
	TREE_FOREACH(peer, &ldp->peers)
		ldp_helper_give_up(peer, reason);
}

void ldp_destroy(struct ldp *ldp)
{
	kernel_unobserve(ldp->kernel, &ldp->observer);
	ldp_pseudowires_configure(ldp); /* a reload that ends LDP has just freed the LSR's */
	close_sessions(ldp, "LDP is stopping");
	ldp_discovery_destroy(ldp);
	ldp_review_destroy(ldp);
	ldp_pseudowires_destroy(ldp);
	ldp_addresses_destroy(ldp);
	ldp_fecs_destroy(ldp);
	ldp_labels_destroy(ldp);
	ldp_domain_destroy(ldp);
	tree_clear(&ldp->peers, NULL);
	tree_clear(&ldp->transports, NULL);
	bitset_free(&ldp->slots_in_use);
	VEC_FREE(&ldp->slots);
	free(ldp);
}

void ldp_configure(struct ldp *ldp, const struct config *config, msec_t now)
{
	const struct config *old = ldp->config;
	struct ldp_peer *peer;

	ldp->now = now;
	ldp_pseudowires_configure(ldp);
	if (config->router_id != old->router_id)
		close_sessions(ldp, "the router ID changed");
	if (config->code_points.ldp_slc_tlv != old->code_points.ldp_slc_tlv ||
	    config->code_points.ldp_si_tlv != old->code_points.ldp_si_tlv ||
	    config->code_points.ldp_flc_tlv != old->code_points.ldp_flc_tlv ||
	    config->code_points.ldp_address_element != old->code_points.ldp_address_element ||
	    config->code_points.ldp_address_capability != old->code_points.ldp_address_capability)
		close_sessions(ldp, "the code points changed");
	adopt(ldp, config);
	ldp_discovery_reconfigure(ldp);
	TREE_FOREACH(peer, &ldp->peers)
		ldp_peer_reconfigure(peer);
}

static void follow_kernel(struct ldp *ldp)
{
	if (ldp->links_changed) {
		ldp->links_changed = false;
		ldp_discovery_follow_links(ldp);
		ldp_addresses_follow_links(ldp);
		ldp_domain_configure(ldp);
	}
	if (ldp->routes_changed) {
		ldp->routes_changed = false;
		ldp_peers_follow_routes(ldp);
	}
}

static void lower(msec_t *deadline, msec_t other)
{
	*deadline = MIN(*deadline, other);
}

/* Each step may leave work for the ones after it, so the order matters. */
msec_t ldp_run(struct ldp *ldp, msec_t now)
{
	msec_t deadline = NEVER;
	bool busy;

	ldp->now = now;
	follow_kernel(ldp);
	lower(&deadline, ldp_helper_run(ldp));
	lower(&deadline, ldp_discovery_run(ldp));
	ldp_sessions_expire(ldp);
	lower(&deadline, ldp_peers_run(ldp));
	/* A connection may be waiting for the end of a review, so another run follows that. */
	busy = !ldp_review_is_idle(ldp);
	lower(&deadline, ldp_fecs_run(ldp));
	lower(&deadline, ldp_labels_run(ldp));
	ldp_pseudowires_run(ldp);
	lower(&deadline, ldp_restart_run(ldp));
	lower(&deadline, ldp_sessions_run(ldp));
	return busy || !ldp_fecs_are_settled(ldp) || ldp->dirty_pseudowires.count ? now : deadline;
}

bool ldp_clear_peer(struct ldp *ldp, uint32_t lsr_id, msec_t now)
{
	struct ldp_peer *peer;

	ldp->now = now;
	TREE_FOREACH(peer, &ldp->peers) {
		if (lsr_id && peer->lsr_id != lsr_id)
			continue;
		if (peer->session)
			ldp_session_close(peer->session, LDP_SHUTDOWN, "cleared by the operator");
		ldp_helper_give_up(peer, "cleared by the operator");
		ldp_peer_retry_now(peer);
	}
	return !lsr_id || ldp_peer_find(ldp, lsr_id);
}
