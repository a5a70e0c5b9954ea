#include "ldp/decide.h"

#include "base/log.h"
#include "ldp/address.h"
#include "ldp/advertise.h"
#include "ldp/discovery.h"
#include "ldp/labels.h"
#include "ldp/peer.h"

struct decision {
	struct ldp *ldp;
	struct ldp_fec *fec;
	struct lsp *lsp;
	struct ldp_attribute_parts parts;
	struct writer own_sources;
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

static void originate(struct decision *decision)
{
	const struct config *config = decision->ldp->config;
	struct writer *sources = &decision->own_sources;
	struct addr router_id = addr_from_u32(config->router_id);

	decision->lsp->egress = true;
	verdict_and(&decision->lsp->verdict, capabilities_originated(config),
		    (struct veto){ config->router_id, VETO_NOT_ORIGINATED, VETO_NO_HOP });
	if (!decision->fec->local || !addr_equal(&decision->fec->prefix.addr, &router_id))
		return;
	VEC_FOREACH(identifier, &config->source_label.identifiers)
		ldp_source_entry_write(
			sources, &(struct ldp_source_entry){ config->router_id, *identifier });
	decision->parts.sources = reader_of(sources->bytes, sources->used);
}

static const struct ldp_binding *mapping_from(const struct ldp_fec *fec,
					      const struct ldp_session *session)
{
	const struct ldp_binding *binding = session ? ldp_binding_find(fec, session) : NULL;

	return binding && binding->received_label != LABEL_NONE ? binding : NULL;
}

/* Source label draft, section 6.1. */
static void and_mapping(struct decision *decision, const struct ldp_session *session,
			const struct ldp_binding *binding, capability_set allowed, uint8_t hop)
{
	struct verdict *verdict = &decision->lsp->verdict;
	uint32_t lsr_id = session->peer->lsr_id;

	verdict_and(verdict, allowed, (struct veto){ lsr_id, VETO_GATED, hop });
	verdict_and(verdict, ldp_attributes_parts(binding->received, allowed).capabilities,
		    (struct veto){ lsr_id, VETO_NOT_SIGNALLED, hop });
}

/* SIs and unknown TLVs are passed on from the first next hop that has any. */
static void relay(struct decision *decision, struct ldp_attribute_parts parts)
{
	if (!decision->parts.sources.left)
		decision->parts.sources = parts.sources;
	if (!decision->parts.unknown.left)
		decision->parts.unknown = parts.unknown;
}

static void follow_hop(struct decision *decision, const struct nexthop *via)
{
	const struct config_interface *interface = ldp_interface(decision->ldp, via->ifindex);
	const struct ldp_session *session = labelled_peer(decision->ldp, via);
	const struct ldp_binding *binding = mapping_from(decision->fec, session);
	uint32_t lsr_id = session ? session->peer->lsr_id : 0;
	struct lsp *lsp = decision->lsp;
	uint8_t hop = lsp->hop_count++;
	capability_set allowed;

	lsp->hops[hop] =
		(struct lsp_hop){ *via, lsr_id, binding ? binding->received_label : LABEL_NONE };
	if (!binding) {
		verdict_and(&lsp->verdict, 0,
			    (struct veto){ lsr_id, session ? VETO_NO_MAPPING : VETO_NO_PEER, hop });
		return;
	}
	allowed = session->allowed & capabilities_allowed(!interface || !interface->boundary);
	and_mapping(decision, session, binding, allowed, hop);
	relay(decision, ldp_attributes_parts(binding->received, allowed));
}

static void follow_route(struct decision *decision)
{
	const struct nexthop_set *nexthops = decision->fec->route->nexthops;

	for (uint32_t i = 0; i < MIN(nexthops->count, FORWARD_MAX_PATHS); i++)
		follow_hop(decision, &nexthops->hops[i]);
	if (decision->ldp->config->ldp.slc_aggregation != SLC_ALL_PEERS)
		return;
	VEC_FOREACH(session, &decision->ldp->slots) {
		const struct ldp_binding *binding = mapping_from(decision->fec, *session);

		if (binding)
			and_mapping(decision, *session, binding, (*session)->allowed, VETO_NO_HOP);
	}
}

static void set_starved(struct ldp *ldp, struct ldp_fec *fec, bool starved)
{
	const struct config_label_range *range = &ldp->config->local_labels;

	if (starved == fec->starved)
		return;
	fec->starved = starved;
	if (starved && !ldp->starved_fecs++)
		log_warning("ldp: no label for %s: all of %u..%u are in use; widen labels/local",
			    PREFIX_TEXT(&fec->prefix), range->first, range->last);
	if (!starved && !--ldp->starved_fecs)
		log_info("ldp: no FEC lacks a label any more");
}

static uint32_t null_label(const struct config_ldp *settings, uint8_t family)
{
	if (!settings->explicit_null)
		return LABEL_IMPLICIT_NULL;
	return family == AF_INET ? LABEL_IPV4_EXPLICIT_NULL : LABEL_IPV6_EXPLICIT_NULL;
}

/* RFC 5036 section 2.6.1. `lsp` is NULL for a FEC without a route. */
static uint32_t choose_label(struct ldp *ldp, struct ldp_fec *fec, const struct lsp *lsp)
{
	const struct config_ldp *settings = &ldp->config->ldp;
	bool permitted = lsp && prefix_list_permits(settings->allocate, &fec->prefix);
	bool switched = permitted && !lsp->egress &&
			(settings->control_mode == LDP_INDEPENDENT || lsp_is_labelled(lsp));
	uint32_t label = LABEL_NONE;

	if (switched && label_in_range(&ldp->lsr->labels, fec->label))
		return fec->label;
	ldp_label_rest(ldp, &fec->prefix, fec->label);
	if (switched)
		label = ldp_label_take(ldp, &fec->prefix);
	else if (permitted && lsp->egress)
		label = null_label(settings, fec->prefix.addr.family);
	set_starved(ldp, fec, switched && label == LABEL_NONE);
	return label;
}

/* Takes over the reference to the attributes. */
static void advertise(struct ldp *ldp, struct ldp_fec *fec, uint32_t label,
		      const struct ldp_attributes *attributes)
{
	bool new_label = label != fec->label;
	bool changed = new_label || attributes != fec->attributes;

	ldp_attributes_drop(ldp, fec->attributes);
	fec->attributes = attributes;
	fec->label = label;
	/* Without a label, a request that is waiting may now have to be refused. */
	if (!changed && label != LABEL_NONE)
		return;
	VEC_FOREACH(session, &ldp->slots) {
		struct ldp_binding *binding = *session ? ldp_binding_find(fec, *session) : NULL;

		if (binding && new_label)
			binding->released = false;
		if (*session && (changed || (binding && binding->requested)))
			ldp_advertise_later(*session, fec);
	}
}

static void decide_routed(struct ldp *ldp, struct ldp_fec *fec)
{
	union lsp_buffer buffer;
	struct lsp *lsp = &buffer.lsp;
	uint8_t sources[LDP_MAX_PDU_LENGTH];
	struct decision decision = { ldp, fec, lsp,
				     .own_sources = writer_of(sources, sizeof(sources)) };

	*lsp = (struct lsp){ .fec = fec->prefix };
	if (is_egress(ldp, fec))
		originate(&decision);
	else
		follow_route(&decision);
	decision.parts.capabilities = verdict_held(&lsp->verdict);
	lsp->local_label = choose_label(ldp, fec, lsp);
	lsr_set_lsp(ldp->lsr, lsp);
	advertise(ldp, fec, lsp->local_label,
		  lsp->local_label == LABEL_NONE ? NULL
						 : ldp_attributes_make(ldp, &decision.parts));
}

void ldp_decide(struct ldp *ldp, struct ldp_fec *fec)
{
	bool routed = fec->route || fec->local;

	if (routed) {
		decide_routed(ldp, fec);
	} else {
		if (fec->in_lsr)
			lsr_remove_lsp(ldp->lsr, &fec->prefix);
		advertise(ldp, fec, choose_label(ldp, fec, NULL), NULL);
	}
	fec->in_lsr = routed;
}
