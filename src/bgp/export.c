#include "bgp/export.h"

#include "bgp/install.h"
#include "bgp/peer.h"
#include "bgp/policy.h"
#include "lib/bgp/as_path.h"
#include "lib/bgp/vpn.h"

static bool is_reflected(const struct bgp_path *path, const struct bgp_peer *to)
{
	return path->peer && path->peer->dialect.kind == BGP_INTERNAL &&
	       to->dialect.kind == BGP_INTERNAL;
}

/* RFC 4271 section 9.2, RFC 4456 section 6 and RFC 1997. */
static bool may_pass(const struct bgp_path *path, const struct bgp_peer *to)
{
	if (path->peer == to || !(path->audience >> to->dialect.kind & 1))
		return false;
	return !is_reflected(path, to) || to->config->reflector_client ||
	       path->peer->config->reflector_client;
}

static enum bgp_treatment treatment_of(const struct bgp_channel *channel,
				       const struct bgp_route *best)
{
	if (best->path->peer && !channel->peer->config->next_hop_self)
		return BGP_NEXT_HOP_UNCHANGED;
	return bgp_route_is_swapped(channel->table, best) ? BGP_SWAP : BGP_POP_AND_ROUTE;
}

static bool takes_next_hop(const struct bgp_channel *channel, const struct addr *next_hop)
{
	enum bgp_family family = channel->table->family;

	return next_hop->family == AF_INET || bgp_families[family].address_family == AF_INET6 ||
	       channel->peer->open.ipv6_next_hops & BGP_FAMILY_BIT(family);
}

/*
 * RFC 8277 lets a stack go only to a peer that announced how many labels it takes. Deployed
 * speakers take stacks in labelled unicast without announcing it, but not in the VPN families.
 */
static unsigned max_labels(const struct bgp_channel *channel)
{
	enum bgp_family family = channel->table->family;
	unsigned announced = channel->peer->open.max_labels[family];
	unsigned configured = channel->peer->config->max_labels;

	if (announced && configured)
		return MIN(announced, configured);
	if (announced || configured)
		return MAX(announced, configured);
	return bgp_families[family].vpn ? 1 : BGP_MAX_LABELS;
}

/* False where the peer could not use the route. */
static bool choose_labels(const struct bgp_channel *channel, const struct bgp_dest *dest,
			  enum bgp_treatment treatment, struct bgp_labels *labels)
{
	const struct label_pool *pool = &channel->table->bgp->lsr->labels;

	if (!bgp_families[channel->table->family].labelled)
		return true;
	if (treatment != BGP_NEXT_HOP_UNCHANGED &&
	    bgp_route_uses_local_label(channel->table, dest->routes)) {
		labels->depth = 1;
		labels->values[0] = dest->local_label;
		return dest->local_label != LABEL_NONE &&
		       !label_has_failed(pool, dest->local_label);
	}
	bgp_route_labels(dest->routes, labels);
	if (dest->routes->path->kind == BGP_EXPORTED && label_has_failed(pool, labels->values[0]))
		return false;
	return labels->depth <= max_labels(channel);
}

static capability_set choose_capabilities(const struct bgp_peer *peer, const struct bgp_dest *dest,
					  enum bgp_treatment treatment)
{
	return bgp_capabilities_to_send((struct bgp_signal_inputs){
		.treatment = treatment,
		.sl_session = peer->config->sl_session,
		.own = capabilities_originated(peer->bgp->config),
		.best_path = dest->routes->path->capabilities,
		.paths_in_use =
			capabilities_relayed(peer->bgp->config, bgp_dest_capabilities(dest)),
	});
}

bool bgp_offer_make(const struct bgp_channel *channel, const struct bgp_dest *dest,
		    struct bgp_offer *offer, struct bgp_nlri *nlri)
{
	const struct bgp_route *best = bgp_dest_best(dest);
	const struct bgp_peer *peer = channel->peer;
	const struct config_bgp_statement *statement;
	enum bgp_treatment treatment;

	*offer = (struct bgp_offer){ 0 };
	bgp_dest_nlri(channel->table, dest, nlri);
	if (!best || !may_pass(best->path, peer))
		return false;
	treatment = treatment_of(channel, best);
	statement = bgp_policy_match(peer->config->export, &nlri->prefix, best->path->attrs);
	if (!statement || !choose_labels(channel, dest, treatment, &nlri->labels) ||
	    (treatment == BGP_NEXT_HOP_UNCHANGED &&
	     !takes_next_hop(channel, &best->path->attrs->next_hop))) {
		nlri->labels.depth = 0;
		return false;
	}
	*offer = (struct bgp_offer){ best->path, statement, treatment,
				     choose_capabilities(peer, dest, treatment) };
	return true;
}

bool bgp_offer_equal(const struct bgp_offer *a, const struct bgp_offer *b)
{
	return a->path == b->path && a->statement == b->statement && a->treatment == b->treatment &&
	       a->capabilities == b->capabilities;
}

/* In an IPv6 family an IPv4 address goes out IPv4-mapped, which is what 6PE needs (RFC 4798). */
static struct addr own_next_hop(const struct bgp_channel *channel)
{
	const struct bgp_peer *peer = channel->peer;
	const struct addr *configured =
		bgp_families[channel->table->family].address_family == AF_INET
			? &peer->config->ipv4_next_hop
			: &peer->config->ipv6_next_hop;

	if (configured->family)
		return *configured;
	if (takes_next_hop(channel, &peer->session->local_address))
		return peer->session->local_address;
	return addr_from_u32(peer->bgp->config->router_id);
}

/* RFC 4456 section 8. */
static void reflect(const struct bgp *bgp, const struct bgp_path *path, struct bgp_attrs *attrs)
{
	struct addr cluster = addr_from_u32(bgp->config->bgp.cluster_id);

	bgp_attr_set_number(attrs, BGP_ORIGINATOR_ID, path->rank.router_id);
	bgp_attr_splice(attrs, BGP_CLUSTER_LIST, 0, 0, reader_of(cluster.bytes, sizeof(uint32_t)));
}

static void replace_as_path(struct bgp_attrs *attrs, struct writer *path)
{
	bgp_attr_set(attrs, BGP_AS_PATH, reader_of(path->bytes, path->used));
	attrs->overflowed |= !writer_ok(path);
	writer_rewind(path, 0);
}

/* RFC 4271 section 5.1.2 and RFC 5065 section 4.1. */
static void extend_as_path(const struct config_bgp_neighbor *to, struct bgp_attrs *attrs)
{
	uint8_t bytes[BGP_ATTRS_ROOM];
	struct writer path = writer_of(bytes, sizeof(bytes));

	if (to->kind == BGP_EXTERNAL) {
		as_path_strip_confederation(&path, bgp_attr(attrs, BGP_AS_PATH));
		replace_as_path(attrs, &path);
	}
	if (to->replace_peer_as) {
		as_path_replace(&path, bgp_attr(attrs, BGP_AS_PATH), to->peer_as, to->local_as);
		replace_as_path(attrs, &path);
	}
	as_path_prepend(&path, bgp_attr(attrs, BGP_AS_PATH),
			to->kind == BGP_EXTERNAL ? AS_SEQUENCE : AS_CONFED_SEQUENCE, to->local_as);
	replace_as_path(attrs, &path);
}

/* SL_SESSION decides about the SI community, since a domain may span ASes. */
static bool stays_in_as(uint64_t extended, const void *context)
{
	const struct bgp_peer *to = context;

	if (to->vrf && is_route_target(extended))
		return true;
	return extended >> 56 & BGP_EXTENDED_NON_TRANSITIVE &&
	       !bgp_is_source_community(to->bgp->config, extended);
}

/* A VRF's routes already name the one source that the VRF has. */
static bool names_own_sources(const struct bgp_offer *offer)
{
	return offer->path->kind == BGP_ORIGINATED ||
	       (offer->path->peer && offer->treatment == BGP_POP_AND_ROUTE);
}

static void add_signals(const struct bgp_peer *to, const struct bgp_offer *offer,
			struct bgp_attrs *attrs)
{
	const struct config *config = to->bgp->config;

	if (!to->config->sl_session)
		bgp_signals_strip(config, attrs);
	else if (names_own_sources(offer))
		VEC_FOREACH(identifier, &config->source_label.identifiers)
			bgp_source_add(config, attrs, *identifier);
	bgp_capabilities_write(config, attrs, offer->capabilities);
}

struct bgp_attrs *bgp_offer_attrs(const struct bgp_channel *channel, const struct bgp_offer *offer,
				  union bgp_attrs_buffer *buffer)
{
	const struct bgp_peer *to = channel->peer;
	struct bgp_attrs *attrs = bgp_attrs_copy(buffer, offer->path->attrs);

	if (offer->treatment != BGP_NEXT_HOP_UNCHANGED)
		attrs->next_hop = own_next_hop(channel);
	if (is_reflected(offer->path, to)) {
		reflect(to->bgp, offer->path, attrs);
	} else {
		bgp_attr_remove(attrs, BGP_ORIGINATOR_ID);
		bgp_attr_remove(attrs, BGP_CLUSTER_LIST);
	}
	if (to->dialect.kind != BGP_INTERNAL)
		extend_as_path(to->config, attrs);
	if (to->dialect.kind == BGP_EXTERNAL) {
		bgp_attr_remove(attrs, BGP_MED);
		bgp_attrs_remove_extended(attrs, stays_in_as, to);
	}
	bgp_statement_apply(offer->statement, attrs);
	if (to->dialect.kind == BGP_EXTERNAL)
		bgp_attr_remove(attrs, BGP_LOCAL_PREF);
	else if (!bgp_attr_present(attrs, BGP_LOCAL_PREF))
		bgp_attr_set_number(attrs, BGP_LOCAL_PREF, BGP_DEFAULT_LOCAL_PREF);
	add_signals(to, offer, attrs);
	return attrs;
}
