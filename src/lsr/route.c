#include "lsr/route.h"

#include "lsr/stack.h"
#include "lsr/vrf.h"

#define SLICE 2048 /* routes */

struct lsr_route_key lsr_route_key(uint32_t number, const struct prefix *prefix)
{
	struct lsr_route_key key = { .prefix = *prefix };

	memcpy(key.number, &(uint32_t){ htonl(number) }, sizeof(key.number));
	return key;
}

struct lsr_route *lsr_route_find(const struct lsr *lsr, uint16_t vrf, const struct prefix *prefix)
{
	struct lsr_route_key key = lsr_route_key(vrf, prefix);

	return tree_find(&lsr->routes, &key);
}

const struct lsr_route *lsr_route_match(const struct lsr *lsr, uint16_t vrf,
					const struct prefix *prefix)
{
	for (int length = prefix->length; length >= 0; length--) {
		struct prefix shorter = prefix_of(&prefix->addr, length);
		const struct lsr_route *route = lsr_route_find(lsr, vrf, &shorter);

		if (route && route->installed)
			return route;
	}
	return NULL;
}

bool path_is_transport(const struct lsr_path *path)
{
	return path->label_count &&
	       (path->nexthop->reach == REACH_LINK || path->nexthop->reach == REACH_LSP);
}

bool route_is_stale(const struct lsr_route *route)
{
	for (int i = 0; i < route->path_count; i++)
		if (route->paths[i].nexthop->stale)
			return true;
	return false;
}

static struct lsr_route *make_route(uint32_t number, const struct prefix *prefix,
				    const struct lsr_path *paths, size_t count)
{
	struct lsr_route *route;

	count = MIN(count, FORWARD_MAX_PATHS);
	route = xmalloc(sizeof(*route) + count * sizeof(*paths));
	*route = (struct lsr_route){ lsr_route_key(number, prefix), .path_count = count,
				     .number = number };
	for (size_t i = 0; i < count; i++) {
		route->paths[i] = paths[i];
		paths[i].nexthop->holds++;
	}
	return route;
}

static void free_route(struct lsr *lsr, struct lsr_route *route)
{
	for (int i = 0; route && i < route->path_count; i++)
		lsr_nexthop_drop(lsr, route->paths[i].nexthop);
	free(route);
}

static bool is_shadowed(const struct lsr *lsr, const struct lsr_route *route)
{
	const struct prefix *prefix = &route->key.prefix;

	if (route->number != VRF_GLOBAL)
		return tree_find(&lsr_vrf(lsr, route->number)->locals, prefix);
	return tree_find(kernel_routes(lsr->kernel), prefix) || tree_find(&lsr->lsps, prefix) ||
	       tree_find(&lsr->destinations, prefix);
}

static void program_prefix(struct lsr *lsr, struct lsr_route *route)
{
	struct forward_entry entry;
	bool usable = !is_shadowed(lsr, route) && stack_for_route(lsr, route, &entry);

	if (usable || route->installed)
		forward_set_route(lsr->forward, route->number, &route->key.prefix,
				  usable ? &entry : NULL);
	route->installed = usable;
	route->written_in = lsr->rewrite.round;
}

static void program_label(struct lsr *lsr, struct lsr_route *route)
{
	struct forward_entry entry;

	route->written_in = lsr->rewrite.round;
	route->installed = stack_for_label_route(lsr, route, &entry);
	forward_set_label(lsr->forward, route->number, route->installed ? &entry : NULL);
}

void lsr_set_route(struct lsr *lsr, uint16_t vrf, const struct prefix *prefix,
		   const struct lsr_path *paths, size_t count)
{
	struct lsr_route *route = make_route(vrf, prefix, paths, count);
	struct lsr_route *old = tree_remove(&lsr->routes, route);

	if (vrf == VRF_GLOBAL && prefix_is_host(prefix))
		lsr_nexthops_touch(lsr, prefix);
	route->installed = old && old->installed;
	tree_insert(&lsr->routes, route);
	program_prefix(lsr, route);
	if (!count)
		free(tree_remove(&lsr->routes, route));
	free_route(lsr, old);
}

void lsr_set_label(struct lsr *lsr, uint32_t label, const struct prefix *fec,
		   const struct lsr_path *paths, size_t count)
{
	struct lsr_route *route = make_route(label, fec, paths, count);

	free_route(lsr, tree_remove(&lsr->label_routes, route));
	tree_insert(&lsr->label_routes, route);
	program_label(lsr, route);
}

void lsr_remove_label(struct lsr *lsr, uint32_t label)
{
	free_route(lsr, tree_remove(&lsr->label_routes, &(uint32_t){ htonl(label) }));
	forward_set_label(lsr->forward, label, NULL);
}

void lsr_route_reconsider(struct lsr *lsr, uint16_t vrf, const struct prefix *prefix)
{
	struct lsr_route *route = lsr_route_find(lsr, vrf, prefix);

	if (route)
		program_prefix(lsr, route);
}

uint64_t lsr_routes_outdate(struct lsr *lsr)
{
	struct route_rewrite *rewrite = &lsr->rewrite;

	rewrite->prefixes.laps = 1 + rewrite->prefixes.midway;
	rewrite->labels.laps = 1 + rewrite->labels.midway;
	return ++rewrite->round;
}

static bool is_outdated(const struct lsr *lsr, const struct lsr_route *route)
{
	for (int i = 0; i < route->path_count; i++)
		if (route->written_in < route->paths[i].nexthop->resolved_in)
			return true;
	return route->written_in < lsr->rewrite.all_changed_in;
}

static void search_on(struct lsr *lsr, struct route_search *search, const struct tree *routes,
		      void (*program)(struct lsr *lsr, struct lsr_route *route))
{
	struct lsr_route *route;

	if (!search->laps)
		return;
	route = search->midway ? tree_at_or_after(routes, search->next) : tree_first(routes);
	for (int i = 0; route && i < SLICE; i++, route = tree_after(routes, route))
		if (is_outdated(lsr, route))
			program(lsr, route);
	search->midway = route;
	if (route)
		memcpy(search->next, &route->key, sizeof(search->next));
	else
		search->laps--;
}

void lsr_routes_rewrite(struct lsr *lsr)
{
	search_on(lsr, &lsr->rewrite.prefixes, &lsr->routes, program_prefix);
	search_on(lsr, &lsr->rewrite.labels, &lsr->label_routes, program_label);
}

bool lsr_routes_are_rewritten(const struct lsr *lsr)
{
	return !lsr->rewrite.prefixes.laps && !lsr->rewrite.labels.laps;
}

void lsr_routes_flush(struct lsr *lsr, uint16_t vrf)
{
	struct lsr_route_key first = lsr_route_key(vrf, &(struct prefix){ 0 });
	struct lsr_route *route;

	while ((route = tree_at_or_after(&lsr->routes, &first)) && route->number == vrf) {
		struct prefix prefix = route->key.prefix;

		lsr_set_route(lsr, vrf, &prefix, NULL, 0);
	}
}
