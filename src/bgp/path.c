#include "bgp/path.h"

#include <assert.h>

#include "bgp/peer.h"
#include "bgp/signal.h"
#include "lib/bgp/as_path.h"
#include "lsr/nexthop.h"

static_assert(sizeof(struct bgp_path) == 5 * sizeof(void *) + 32, "a path has no padding");

/* RFC 1997. */
static uint8_t audience_of(const struct bgp_attrs *attrs)
{
	uint8_t audience = UINT8_MAX;

	for (struct reader list = bgp_attr(attrs, BGP_COMMUNITIES); list.left;) {
		uint32_t community = read_u32(&list);

		if (community == BGP_NO_ADVERTISE)
			return 0;
		if (community == BGP_NO_EXPORT_SUBCONFED)
			audience &= 1U << BGP_INTERNAL;
		if (community == BGP_NO_EXPORT)
			audience &= ~(1U << BGP_EXTERNAL);
	}
	return audience;
}

static struct bgp_rank rank_of(const struct bgp_attrs *attrs, const struct bgp_peer *peer)
{
	size_t cluster_count = bgp_attr(attrs, BGP_CLUSTER_LIST).left / sizeof(uint32_t);
	struct reader as_path = bgp_attr(attrs, BGP_AS_PATH);

	return (struct bgp_rank){
		.local_pref = bgp_attr_number(attrs, BGP_LOCAL_PREF, BGP_DEFAULT_LOCAL_PREF),
		.neighbor_as = as_path_neighbor(as_path),
		.med = bgp_attr_number(attrs, BGP_MED, 0),
		.router_id =
			bgp_attr_number(attrs, BGP_ORIGINATOR_ID, peer ? peer->open.identifier : 0),
		.as_path_length = as_path_length(as_path),
		.origin = bgp_attr_number(attrs, BGP_ORIGIN, BGP_ORIGIN_INCOMPLETE),
		.cluster_count = MIN(cluster_count, UINT8_MAX),
	};
}

static const struct bgp_attrs *intern_attrs(struct bgp *bgp, const struct bgp_attrs *attrs)
{
	return attrs ? intern(&bgp->values, attrs, bgp_attrs_size(attrs)) : NULL;
}

static const struct bgp_labels *intern_stack(struct bgp *bgp, const struct bgp_labels *stack)
{
	struct bgp_labels clean;

	if (!stack)
		return NULL;
	memset(&clean, 0, sizeof(clean));
	clean.depth = stack->depth;
	memcpy(clean.values, stack->values, stack->depth * sizeof(*stack->values));
	return intern(&bgp->values, &clean, sizeof(clean));
}

/* A customer's next hop means something only on the interface of its session. */
static struct lsr_nexthop *track_next_hop(struct bgp *bgp, const struct bgp_path *path)
{
	uint32_t scope = 0;

	if (!bgp_forwards(bgp) || !path->attrs->next_hop.family)
		return NULL;
	if (path->peer && path->peer->vrf) {
		const struct kernel_link *link =
			kernel_link_named(bgp->lsr->kernel, path->peer->remote.interface);

		scope = link ? link->ifindex : UINT32_MAX;
	}
	return lsr_nexthop_hold(bgp->lsr, &path->attrs->next_hop, scope);
}

static void drop_parts(struct bgp *bgp, const struct bgp_path *path)
{
	intern_drop(&bgp->values, path->received);
	intern_drop(&bgp->values, path->attrs);
	intern_drop(&bgp->values, path->stack);
	if (path->next_hop)
		lsr_nexthop_drop(bgp->lsr, path->next_hop);
}

static bool names_sources(const struct bgp_path *path)
{
	return path->kind == BGP_LEARNED && path->attrs;
}

const struct bgp_path *bgp_path_get(struct bgp *bgp, struct bgp_path draft)
{
	size_t count_before = bgp->paths.count;
	const struct bgp_path *path;

	draft.received = intern_attrs(bgp, draft.received);
	draft.attrs = intern_attrs(bgp, draft.attrs);
	draft.stack = intern_stack(bgp, draft.stack);
	if (draft.attrs) {
		draft.capabilities = bgp_capabilities_read(bgp->config, draft.attrs);
		draft.audience = audience_of(draft.attrs);
		draft.rank = rank_of(draft.attrs, draft.peer);
		draft.next_hop = track_next_hop(bgp, &draft);
	}
	path = intern(&bgp->paths, &draft, sizeof(draft));
	if (bgp->paths.count == count_before) {
		drop_parts(bgp, &draft);
		return path;
	}
	if (path->peer)
		path->peer->path_count++;
	if (names_sources(path))
		bgp_sources_visit(bgp->config, path->attrs, &bgp->lsr->sources, source_claim);
	return path;
}

void bgp_path_drop(struct bgp *bgp, const struct bgp_path *path)
{
	if (path && intern_is_last(path)) {
		if (names_sources(path))
			bgp_sources_visit(bgp->config, path->attrs, &bgp->lsr->sources,
					  source_unclaim);
		if (path->peer)
			path->peer->path_count--;
		drop_parts(bgp, path);
	}
	intern_drop(&bgp->paths, path);
}

const char *bgp_rejection_name(enum bgp_rejection rejection)
{
	static const char *const names[] = {
		[BGP_REJECTED_BY_POLICY] = "rejected by the import policy",
		[BGP_AS_LOOP] = "our own AS is in its path",
		[BGP_REFLECTION_LOOP] = "it has been through this router or its cluster",
		[BGP_OWN_NEXT_HOP] = "its next hop is this router",
	};

	return names[rejection];
}
