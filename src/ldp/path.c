#include "ldp/path.h"

#include "ldp/address.h"
#include "ldp/discovery.h"
#include "ldp/peer.h"

struct search {
	struct ldp *ldp;
	const struct ldp_fec *fec;
	struct ldp_path *path;
	struct lsp *lsp;
};

/* Labels go only over links that carry them. To a router that does not forward, all links do. */
static struct ldp_session *labelled_peer(const struct ldp *ldp, const struct nexthop *via)
{
	if (ldp->config->forwarding.backend != BACKEND_NONE &&
	    !forward_link_carries_labels(ldp->config, kernel_link(ldp->kernel, via->ifindex)))
		return NULL;
	return ldp_session_at(ldp, via);
}

bool ldp_is_next_hop(const struct ldp_fec *fec, const struct ldp_session *session)
{
	for (uint32_t i = 0; fec->route && !fec->local && i < fec->route->nexthops->count; i++)
		if (labelled_peer(session->ldp, &fec->route->nexthops->hops[i]) == session)
			return true;
	return false;
}

/* RFC 5036 section 2.6.1.2: the FEC is attached here, or leaves the label switching network. */
static bool is_egress(const struct ldp *ldp, const struct ldp_fec *fec)
{
	for (uint32_t i = 0; !fec->local && i < fec->route->nexthops->count; i++) {
		const struct nexthop *via = &fec->route->nexthops->hops[i];

		if (via->gateway.family &&
		    (ldp_runs_on(ldp_interface(ldp, via->ifindex), fec->prefix.addr.family) ||
		     labelled_peer(ldp, via)))
			return false;
	}
	return true;
}

static void originate(struct search *search)
{
	const struct config *config = search->ldp->config;
	struct writer sources =
		writer_of(search->path->own_sources, sizeof(search->path->own_sources));
	struct addr router_id = addr_from_u32(config->router_id);

	search->lsp->egress = true;
	verdict_and(&search->lsp->verdict, capabilities_originated(config),
		    (struct veto){ config->router_id, VETO_NOT_ORIGINATED, VETO_NO_HOP });
	if (!search->fec->local || !addr_equal(&search->fec->prefix.addr, &router_id))
		return;
	VEC_FOREACH(identifier, &config->source_label.identifiers)
		ldp_source_entry_write(
			&sources, &(struct ldp_source_entry){ config->router_id, *identifier });
	search->path->parts.sources = reader_of(sources.bytes, sources.used);
}

/* Source route draft, section 10: no domain-wide label is taken from outside the domain. */
static const struct ldp_binding *mapping_from(const struct search *search,
					      const struct ldp_session *session)
{
	const struct ldp_binding *binding = session ? ldp_binding_find(search->fec, session) : NULL;

	if (!binding || binding->received_label == LABEL_NONE ||
	    (search->lsp->inexact && !binding->received_by_address))
		return NULL;
	if (session->peer->on_boundary &&
	    config_is_domain_label(search->ldp->config, binding->received_label))
		return NULL;
	return binding;
}

/* Source label draft, section 6.1. */
static void and_mapping(struct search *search, const struct ldp_session *session,
			const struct ldp_binding *binding, capability_set allowed, uint8_t hop)
{
	struct verdict *verdict = &search->lsp->verdict;
	uint32_t lsr_id = session->peer->lsr_id;

	verdict_and(verdict, allowed, (struct veto){ lsr_id, VETO_GATED, hop });
	verdict_and(verdict, ldp_attributes_parts(binding->received, allowed).capabilities,
		    (struct veto){ lsr_id, VETO_NOT_SIGNALLED, hop });
}

/* SIs and unknown TLVs are passed on from the first next hop that has any. */
static void relay(struct search *search, struct ldp_attribute_parts parts)
{
	if (!search->path->parts.sources.left)
		search->path->parts.sources = parts.sources;
	if (!search->path->parts.unknown.left)
		search->path->parts.unknown = parts.unknown;
}

/* Source route draft, sections 7.4 and 7.5. Returns the label to send. */
static uint32_t take_label(struct search *search, struct ldp_session *session,
			   const struct ldp_binding *binding)
{
	const struct config *config = search->ldp->config;
	const struct prefix *fec = &search->fec->prefix;
	struct ldp_path *path = search->path;

	path->by_address |= binding->received_by_address;
	if (!config_is_domain_label(config, binding->received_label))
		return binding->received_label;
	if (path->domain_label == LABEL_NONE) {
		path->domain_label = binding->received_label;
		path->domain_advertiser = session;
	}
	if (config->ldp.domain_php && prefix_is_host(fec) &&
	    ldp_peer_has_address(session, &fec->addr) && !ldp_peer_is_targeted(session->peer))
		return LABEL_IMPLICIT_NULL;
	return binding->received_label;
}

static void follow_hop(struct search *search, const struct nexthop *via)
{
	const struct config_interface *interface = ldp_interface(search->ldp, via->ifindex);
	struct ldp_session *session = labelled_peer(search->ldp, via);
	const struct ldp_binding *binding = mapping_from(search, session);
	uint32_t lsr_id = session ? session->peer->lsr_id : 0;
	struct lsp *lsp = search->lsp;
	uint8_t hop = lsp->hop_count++;
	capability_set allowed;

	lsp->hops[hop] =
		(struct lsp_hop){ *via, lsr_id,
				  binding ? take_label(search, session, binding) : LABEL_NONE };
	if (!binding) {
		verdict_and(&lsp->verdict, 0,
			    (struct veto){ lsr_id, session ? VETO_NO_MAPPING : VETO_NO_PEER, hop });
		return;
	}
	allowed = session->allowed & capabilities_allowed(!interface || !interface->boundary);
	and_mapping(search, session, binding, allowed, hop);
	relay(search, ldp_attributes_parts(binding->received, allowed));
}

/* By longest match, an address on the link is its own next hop. */
static void follow_route(struct search *search, const struct nexthop_set *nexthops)
{
	for (uint32_t i = 0; i < MIN(nexthops->count, FORWARD_MAX_PATHS); i++) {
		struct nexthop via = nexthops->hops[i];

		if (search->lsp->inexact && !via.gateway.family)
			via.gateway = search->fec->prefix.addr;
		follow_hop(search, &via);
	}
	if (search->ldp->config->ldp.slc_aggregation != SLC_ALL_PEERS)
		return;
	VEC_FOREACH(session, &search->ldp->slots) {
		const struct ldp_binding *binding = mapping_from(search, *session);

		if (binding)
			and_mapping(search, *session, binding, (*session)->allowed, VETO_NO_HOP);
	}
}

static bool has_address_mapping(const struct ldp *ldp, const struct ldp_fec *fec)
{
	for (size_t slot = 0; ldp->address_mappings && slot < fec->binding_count; slot++)
		if (ldp_binding_at(fec, slot)->received_by_address)
			return true;
	return false;
}

/* Source route draft, section 6. */
static bool follow_longest_match(struct search *search)
{
	const struct kernel_route *route;

	if (!has_address_mapping(search->ldp, search->fec) ||
	    ldp_owns_address(search->ldp, &search->fec->prefix.addr))
		return false;
	route = tree_longest_match(kernel_routes(search->ldp->kernel), &search->fec->prefix);
	if (route)
		follow_route(search, route->nexthops);
	return lsp_is_labelled(search->lsp);
}

bool ldp_path_find(struct ldp *ldp, const struct ldp_fec *fec, struct ldp_path *path)
{
	const struct config_domain_label *binding =
		tree_find(&ldp->config->ldp.domain_labels, &fec->prefix);
	bool own_address =
		binding && binding->longest_match && ldp_owns_address(ldp, &fec->prefix.addr);
	struct search search = { ldp, fec, path, &path->buffer.lsp };

	*search.lsp = (struct lsp){ .fec = fec->prefix, .inexact = !fec->route && !fec->local };
	path->parts = (struct ldp_attribute_parts){ 0 };
	path->by_address = own_address;
	path->domain_label = LABEL_NONE;
	path->domain_advertiser = NULL;

	if (own_address || (!search.lsp->inexact && is_egress(ldp, fec))) {
		originate(&search);
		path->domain_label = binding ? binding->label : LABEL_NONE;
	} else if (fec->route) {
		follow_route(&search, fec->route->nexthops);
	} else if (!follow_longest_match(&search)) {
		return false;
	}
	path->parts.capabilities =
		capabilities_relayed(ldp->config, verdict_held(&search.lsp->verdict));
	return true;
}
