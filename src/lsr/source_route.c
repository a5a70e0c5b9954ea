#include "lsr/source_route.h"

#include <bsd/string.h>

#include "base/log.h"
#include "lsr/explain.h"
#include "lsr/stack.h"

const struct lsr_source_route *lsr_source_route(const struct lsr *lsr, const char *name)
{
	char key[CONFIG_NAME_SIZE] = "";

	return strlcpy(key, name, sizeof(key)) < sizeof(key) ? tree_find(&lsr->source_routes, key)
							     : NULL;
}

const struct lsp *source_route_lsp(const struct lsr *lsr, const struct lsr_source_route *route,
				   size_t hop)
{
	return tree_find(&lsr->lsps, &route->config->hops.items[hop]);
}

const struct prefix *source_route_end(const struct lsr_source_route *route)
{
	return &route->config->hops.items[route->config->hops.count - 1];
}

const struct lsr_source_route *
source_route_for_vrf(const struct lsr *lsr, const struct config_vrf *vrf, const struct prefix *end)
{
	const struct lsr_source_route *route;

	TREE_FOREACH(route, &lsr->source_routes) {
		VEC_FOREACH(steered, &route->config->vrfs) {
			if (*steered == vrf && !route->fault &&
			    prefix_equal(source_route_end(route), end))
				return route;
		}
	}
	return NULL;
}

/* The router at the hop has this address as its ID, or pops for it as its neighbour's own. */
static bool ends_at(const struct lsr *lsr, const struct lsr_source_route *route,
		    const struct lsp_hop *hop)
{
	const struct lsp *last = tree_find(&lsr->lsps, source_route_end(route));
	struct addr id = addr_from_u32(hop->lsr_id);

	for (int i = 0; last && i < last->hop_count; i++)
		if (last->hops[i].lsr_id == hop->lsr_id &&
		    last->hops[i].label == LABEL_IMPLICIT_NULL)
			return true;
	return addr_equal(&source_route_end(route)->addr, &id);
}

/* Sections 5.2.1 and 5.3.1: past the neighbour, only a domain-wide label is known to mean the same.
 */
static uint32_t label_at_end(const struct lsr *lsr, const struct lsr_source_route *route,
			     const struct lsp *lsp, const struct lsp_hop *hop)
{
	if (prefix_equal(source_route_end(route), &lsp->fec))
		return LABEL_IMPLICIT_NULL;
	return ends_at(lsr, route, hop) ? hop->label : lsp_domain_label(lsp);
}

const struct lsr_source_route *source_route_bypassing(const struct lsr *lsr, const struct lsp *lsp,
						      const struct lsp_hop *hop, uint32_t *label)
{
	const struct lsr_source_route *route;

	TREE_FOREACH(route, &lsr->source_routes)
		if (route->protected_ifindex == hop->via.ifindex && !route->fault &&
		    hop->label != LABEL_NONE &&
		    (*label = label_at_end(lsr, route, lsp, hop)) != LABEL_NONE)
			return route;
	return NULL;
}

static bool link_is_up(const struct lsr *lsr, uint32_t ifindex)
{
	const struct kernel_link *link = kernel_link(lsr->kernel, ifindex);

	return link && link->up;
}

bool lsr_is_bypassing(const struct lsr *lsr, const struct prefix *fec)
{
	const struct lsp *lsp = lsr->source_routes.count ? tree_find(&lsr->lsps, fec) : NULL;
	bool bypassing = false;

	for (int i = 0; lsp && i < lsp->hop_count; i++) {
		const struct lsp_hop *hop = &lsp->hops[i];
		const struct lsr_source_route *route =
			source_route_bypassing(lsr, lsp, hop, &(uint32_t){ 0 });

		if (hop->label != LABEL_NONE && link_is_up(lsr, hop->via.ifindex))
			return false;
		bypassing |= route && !route->hold_expired;
	}
	return bypassing;
}

static bool leaves_by_another_link(const struct lsp *lsp, uint32_t ifindex)
{
	for (int i = 0; i < lsp->hop_count; i++)
		if (lsp->hops[i].label != LABEL_NONE && lsp->hops[i].via.ifindex != ifindex)
			return true;
	return false;
}

/* Section 8. */
static enum source_route_fault build(const struct lsr *lsr, struct lsr_source_route *route)
{
	size_t count = route->config->hops.count;

	route->first_hop = 0;
	for (size_t hop = 0; hop < count; hop++) {
		const struct lsp *lsp = source_route_lsp(lsr, route, hop);

		route->faulty_hop = hop;
		if (lsp && lsp->egress && hop == route->first_hop)
			route->first_hop++;
		else if (!lsp || !(lsp->egress || lsp_is_labelled(lsp)))
			return SOURCE_ROUTE_NO_LSP;
		else if ((route->labels[hop] = lsp_domain_label(lsp)) == LABEL_NONE)
			return SOURCE_ROUTE_NO_DOMAIN_LABEL;
	}
	if (route->first_hop == count)
		return SOURCE_ROUTE_GOES_NOWHERE;
	route->faulty_hop = route->first_hop;
	if (!leaves_by_another_link(source_route_lsp(lsr, route, route->first_hop),
				    route->protected_ifindex))
		return SOURCE_ROUTE_NOT_DISJOINT;
	return SOURCE_ROUTE_UP;
}

static void rebuild(struct lsr *lsr, struct lsr_source_route *route)
{
	bool was_up = !route->fault;

	route->fault = build(lsr, route);
	if (was_up && route->fault)
		log_warning("source route %s is down: %s", route->name, explain_fault(route).text);
	if (!was_up && !route->fault)
		log_info("source route %s is up", route->name);
}

static void steer(struct lsr *lsr, const struct lsr_source_route *route,
		  const struct prefix *prefix)
{
	struct lsr_destination destination = { *prefix, route };
	struct forward_entry entry;

	if (!stack_for_source_route(lsr, route, prefix, &entry))
		return;
	tree_insert(&lsr->destinations, xmemdup(&destination, sizeof(destination)));
	lsr_route_reconsider(lsr, VRF_GLOBAL, prefix);
	forward_set_route(lsr->forward, VRF_GLOBAL, prefix, &entry);
}

/* A destination that no route takes any more falls back to whatever else there is for it. */
static void steer_all(struct lsr *lsr)
{
	struct tree old = lsr->destinations;
	const struct lsr_destination *destination;
	const struct lsr_source_route *route;

	tree_init(&lsr->destinations, sizeof(struct prefix));
	TREE_FOREACH(route, &lsr->source_routes) {
		VEC_FOREACH(prefix, &route->config->destinations) {
			if (!route->fault)
				steer(lsr, route, prefix);
		}
	}
	TREE_FOREACH(destination, &old)
		if (!tree_find(&lsr->destinations, destination))
			lsr_restore_prefix(lsr, &destination->prefix);
	tree_clear(&old, free);
}

static void follow_protected_link(struct lsr *lsr, struct lsr_source_route *route, msec_t now)
{
	const struct kernel_link *link = kernel_link_named(lsr->kernel, route->config->protects);

	if (link && link->ifindex != route->protected_ifindex) {
		route->protected_ifindex = link->ifindex;
		lsr->source_routes_stale = true;
	}
	if (!route->protected_ifindex || (link && link->up))
		route->hold_until = NEVER;
	else if (route->hold_until == NEVER)
		route->hold_until = now + SECONDS(route->config->hold_time);
	route->hold_expired = now >= route->hold_until;
}

static void refresh(struct lsr *lsr)
{
	bool carries_others = lsr->source_routes_carried_others;
	struct lsr_source_route *route;

	lsr->source_routes_stale = lsr->source_routes_carried_others = false;
	TREE_FOREACH(route, &lsr->source_routes) {
		rebuild(lsr, route);
		lsr->source_routes_carried_others |=
			!route->fault && (route->protected_ifindex || route->config->vrfs.count);
	}
	steer_all(lsr);
	if (carries_others || lsr->source_routes_carried_others)
		lsr_reprogram(lsr);
}

msec_t lsr_source_routes_run(struct lsr *lsr, msec_t now)
{
	struct lsr_source_route *route;
	msec_t deadline = NEVER;

	TREE_FOREACH(route, &lsr->source_routes) {
		follow_protected_link(lsr, route, now);
		if (!route->hold_expired)
			deadline = MIN(deadline, route->hold_until);
	}
	if (lsr->source_routes_stale)
		refresh(lsr);
	return deadline;
}

void lsr_source_routes_touch(struct lsr *lsr, const struct prefix *fec)
{
	const struct lsr_source_route *route;

	TREE_FOREACH(route, &lsr->source_routes) {
		VEC_FOREACH(hop, &route->config->hops)
			lsr->source_routes_stale |= prefix_equal(hop, fec);
	}
}

static struct lsr_source_route *adopt(struct lsr_source_route *route,
				      const struct config_source_route *config)
{
	if (!route) {
		route = xcalloc(1, sizeof(*route));
		memcpy(route->name, config->name, sizeof(route->name));
		route->fault = SOURCE_ROUTE_NO_LSP;
		route->hold_until = NEVER;
	} else if (strcmp(route->config->protects, config->protects) != 0) {
		route->protected_ifindex = 0;
	}
	route->config = config;
	return route;
}

void lsr_source_routes_configure(struct lsr *lsr)
{
	struct tree old = lsr->source_routes;
	const struct config_source_route *config;

	tree_init(&lsr->source_routes, CONFIG_NAME_SIZE);
	TREE_FOREACH(config, &lsr->config->source_routes)
		tree_insert(&lsr->source_routes, adopt(tree_remove(&old, config), config));
	refresh(lsr);
	tree_clear(&old, free);
}
