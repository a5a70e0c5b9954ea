#include "bgp/decision.h"

#include "bgp/peer.h"
#include "lsr/route.h"

/* Negative where the first is preferred. */
typedef int comparison(const struct bgp_path *a, const struct bgp_path *b);

static int lower(uint64_t a, uint64_t b)
{
	return (a > b) - (a < b);
}

static int compare_attributes(const struct bgp_path *a, const struct bgp_path *b)
{
	if (!a->peer != !b->peer)
		return a->peer ? 1 : -1;
	if (a->rank.local_pref != b->rank.local_pref)
		return lower(b->rank.local_pref, a->rank.local_pref);
	if (a->rank.as_path_length != b->rank.as_path_length)
		return lower(a->rank.as_path_length, b->rank.as_path_length);
	return lower(a->rank.origin, b->rank.origin);
}

static bool is_external(const struct bgp_path *path)
{
	return path->peer && path->peer->dialect.kind == BGP_EXTERNAL;
}

static int compare_session(const struct bgp_path *a, const struct bgp_path *b)
{
	return lower(is_external(b), is_external(a));
}

static int compare_identity(const struct bgp_path *a, const struct bgp_path *b)
{
	if (a->rank.router_id != b->rank.router_id)
		return lower(a->rank.router_id, b->rank.router_id);
	if (a->rank.cluster_count != b->rank.cluster_count)
		return lower(a->rank.cluster_count, b->rank.cluster_count);
	if (a->peer != b->peer)
		return memcmp(&a->peer->remote, &b->peer->remote, sizeof(a->peer->remote));
	return lower(a->distinguisher, b->distinguisher);
}

static struct bgp_route *best_candidate(const struct bgp_dest *dest, comparison *compare)
{
	struct bgp_route *best = NULL;

	BGP_FOREACH_ROUTE(route, dest)
		if (route->candidate && (!best || compare(route->path, best->path) < 0))
			best = route;
	return best;
}

static void keep_best(struct bgp_dest *dest, comparison *compare)
{
	const struct bgp_route *best = best_candidate(dest, compare);

	BGP_FOREACH_ROUTE(route, dest)
		if (route->candidate && route != best && compare(route->path, best->path))
			route->candidate = false;
}

/* MEDs compare only within a neighbouring AS, so they give no order, and routes are weeded out. */
static void keep_lowest_meds(struct bgp_dest *dest)
{
	BGP_FOREACH_ROUTE(route, dest) {
		const struct bgp_rank *rank = &route->path->rank;

		for (const struct bgp_route *rival = dest->routes;
		     rival && route->candidate && rank->med; rival = rival->next)
			if (rival->candidate &&
			    rival->path->rank.neighbor_as == rank->neighbor_as &&
			    rival->path->rank.med < rank->med)
				route->candidate = false;
	}
}

/* Leaves as candidates the routes that may share the load with the one that was chosen. */
static void keep_equals(struct bgp_dest *dest, const struct bgp_route *chosen)
{
	const struct bgp_path *path = chosen->path;

	BGP_FOREACH_ROUTE(route, dest)
		if (route->candidate &&
		    (!path->peer || route->path->rank.neighbor_as != path->rank.neighbor_as ||
		     addr_equal(&route->path->attrs->next_hop, &path->attrs->next_hop)))
			route->candidate = false;
}

static void move_to_front(struct bgp_dest *dest, struct bgp_route *route)
{
	struct bgp_route **link = &dest->routes;

	while (*link != route)
		link = &(*link)->next;
	*link = route->next;
	route->next = dest->routes;
	dest->routes = route;
}

/* A peer must not have this router push an indicator, or any reserved label but a null one. */
static bool can_push(const struct bgp_route *route)
{
	struct bgp_labels labels;

	bgp_route_labels(route, &labels);
	for (const uint32_t *label = labels.values; label < labels.values + labels.depth; label++)
		if (!label_is_unreserved(*label) && *label != LABEL_IMPLICIT_NULL &&
		    *label != LABEL_IPV4_EXPLICIT_NULL && *label != LABEL_IPV6_EXPLICIT_NULL)
			return false;
	return labels.depth <= LSR_MAX_ROUTE_LABELS;
}

const char *bgp_route_obstacle(const struct bgp_route *route)
{
	const struct bgp_path *path = route->path;

	if (!path->attrs)
		return bgp_rejection_name(path->rejection);
	if (!path->peer || !path->next_hop)
		return NULL;
	if (path->next_hop->reach == REACH_NONE)
		return "there is no route to its next hop";
	if (route->to_next_hop && path->next_hop->reach == REACH_ROUTE)
		return "its next hop would be reached through itself"; /* section 9.1.2.1 */
	if (route->label == LABEL_NONE)
		return NULL;
	if (!nexthop_takes_labels(path->next_hop))
		return "no unbroken LSP leads to its next hop";
	return can_push(route) ? NULL : "its labels are too many, or reserved";
}

bool bgp_route_is_indirect(const struct bgp_route *route)
{
	return route->resolves && route->path->peer && route->path->next_hop->reach == REACH_ROUTE;
}

/*
 * Only a direct route carries others. Were an indirect one to displace it, two host routes through
 * each other would take away their own footing, fall back, and do so again for ever.
 */
static void keep_direct(struct bgp_dest *dest)
{
	BGP_FOREACH_ROUTE(route, dest)
		route->candidate &= !route->indirect;
}

static void find_candidates(struct bgp_dest *dest)
{
	unsigned count = 0, indirect = 0;

	BGP_FOREACH_ROUTE(route, dest) {
		route->candidate = route->usable = !bgp_route_obstacle(route);
		route->indirect = bgp_route_is_indirect(route);
		count += route->candidate;
		indirect += route->candidate && route->indirect;
	}
	if (count < 2)
		return;
	if (indirect && indirect < count)
		keep_direct(dest);
	keep_best(dest, compare_attributes);
	keep_lowest_meds(dest);
	keep_best(dest, compare_session);
}

bool bgp_decide(struct bgp_dest *dest, unsigned maximum_paths)
{
	struct bgp_route *chosen[FORWARD_MAX_PATHS];
	unsigned count = 0, count_before = 0;
	bool changed = false;

	find_candidates(dest);
	while (count < maximum_paths && (chosen[count] = best_candidate(dest, compare_identity))) {
		changed |= count ? !chosen[count]->in_use : !chosen[count]->best;
		keep_equals(dest, chosen[count++]);
	}
	BGP_FOREACH_ROUTE(route, dest) {
		count_before += route->in_use;
		route->best = route->in_use = false;
	}
	for (unsigned i = count; i--;) {
		chosen[i]->in_use = true;
		chosen[i]->best = !i;
		move_to_front(dest, chosen[i]);
	}
	return changed || count != count_before;
}
