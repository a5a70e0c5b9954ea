#include "lsr/nexthop.h"

#include "lsr/pseudowire.h"
#include "lsr/route.h"

static void resolve_in_kernel(const struct lsr *lsr, struct lsr_nexthop *nexthop)
{
	struct prefix host = prefix_of_host(&nexthop->key.addr);
	const struct kernel_route *route = tree_longest_match(kernel_routes(lsr->kernel), &host);
	const struct lsp *lsp = tree_find(&lsr->lsps, &host);
	bool routed = route && route->prefix.length && route->nexthops->count;

	nexthop->reach = REACH_NONE;
	nexthop->capabilities = lsp ? verdict_held(&lsp->verdict) : 0;
	if (routed && !route->nexthops->hops[0].gateway.family) {
		nexthop->reach = REACH_LINK;
		nexthop->ifindex = route->nexthops->hops[0].ifindex;
	} else if (lsp && lsp_is_labelled(lsp)) {
		/* An LSP that is on a bypass has outlived its route. */
		nexthop->reach = REACH_LSP;
		nexthop->over = host;
	} else if (routed) {
		nexthop->reach = REACH_IP;
		nexthop->over = route->prefix;
	}
}

static void resolve_directly(const struct lsr *lsr, struct lsr_nexthop *nexthop)
{
	const struct kernel_link *link = kernel_link(lsr->kernel, nexthop->scope);

	if (!nexthop->scope) {
		resolve_in_kernel(lsr, nexthop);
		return;
	}
	nexthop->reach = link && link->up ? REACH_LINK : REACH_NONE;
	nexthop->ifindex = nexthop->scope;
}

static const struct lsr_route *route_to(const struct lsr *lsr, const struct lsr_nexthop *nexthop)
{
	struct prefix host = prefix_of_host(&nexthop->key.addr);

	return nexthop->scope ? NULL : lsr_route_find(lsr, VRF_GLOBAL, &host);
}

/* One level of recursion carries a VPN between ASes (RFC 4364 section 10c), and cannot loop. */
static void resolve_over_route(const struct lsr *lsr, struct lsr_nexthop *nexthop)
{
	const struct lsr_route *route = route_to(lsr, nexthop);

	if (nexthop_takes_labels(nexthop))
		return;
	for (int i = 0; route && i < route->path_count; i++) {
		if (path_is_transport(&route->paths[i])) {
			nexthop->reach = REACH_ROUTE;
			nexthop->over = route->key.prefix;
		}
	}
}

static struct addr unmapped(const struct addr *addr)
{
	static const uint8_t mapped[12] = { [10] = 0xff, 0xff };

	if (addr->family == AF_INET6 && !memcmp(addr->bytes, mapped, sizeof(mapped)))
		return addr_of(AF_INET, addr->bytes + sizeof(mapped));
	return *addr;
}

struct lsr_nexthop *lsr_nexthop_hold(struct lsr *lsr, const struct addr *addr, uint32_t scope)
{
	struct lsr_nexthop wanted = { .key.addr = unmapped(addr), .scope = scope }, *nexthop;

	memcpy(wanted.key.scope, &scope, sizeof(scope));
	nexthop = tree_find(&lsr->nexthops, &wanted);
	if (!nexthop) {
		nexthop = xmemdup(&wanted, sizeof(wanted));
		tree_insert(&lsr->nexthops, nexthop);
		resolve_directly(lsr, nexthop);
		resolve_over_route(lsr, nexthop);
	}
	nexthop->holds++;
	return nexthop;
}

void lsr_nexthop_drop(struct lsr *lsr, struct lsr_nexthop *nexthop)
{
	if (!--nexthop->holds)
		free(tree_remove(&lsr->nexthops, nexthop));
}

void lsr_nexthops_touch(struct lsr *lsr, const struct prefix *prefix)
{
	struct lsr_nexthop_key first = { .addr = prefix ? prefix->addr : (struct addr){ 0 } };
	struct lsr_nexthop *nexthop = tree_at_or_after(&lsr->nexthops, &first);

	while (nexthop && (!prefix || prefix_contains(prefix, &nexthop->key.addr))) {
		lsr->nexthops_stale = nexthop->stale = true;
		nexthop = tree_after(&lsr->nexthops, nexthop);
	}
}

struct change {
	struct lsr_nexthop *nexthop;
	enum reach reach;
	capability_set capabilities;
};

static bool is_stale(const struct lsr *lsr, const struct lsr_nexthop *nexthop)
{
	const struct lsr_route *route = route_to(lsr, nexthop);

	return nexthop->stale || (route && route_is_stale(route));
}

void lsr_nexthops_run(struct lsr *lsr)
{
	VEC(struct change) changes = { 0 };
	struct lsr_nexthop *nexthop;
	uint64_t round;

	if (!lsr->nexthops_stale)
		return;
	lsr->nexthops_stale = false;
	round = lsr_routes_outdate(lsr);
	TREE_FOREACH(nexthop, &lsr->nexthops) {
		if (!is_stale(lsr, nexthop))
			continue;
		nexthop->stale = true;
		nexthop->resolved_in = round;
		nexthop->holds++;
		VEC_PUSH(&changes,
			 (struct change){ nexthop, nexthop->reach, nexthop->capabilities });
		resolve_directly(lsr, nexthop);
	}
	VEC_FOREACH(change, &changes)
		resolve_over_route(lsr, change->nexthop);
	lsr_pseudowires_reprogram(lsr, true);
	VEC_FOREACH(change, &changes)
		change->nexthop->stale = false;
	VEC_FOREACH(change, &changes) {
		if ((change->nexthop->reach != change->reach ||
		     change->nexthop->capabilities != change->capabilities) &&
		    lsr->observer.nexthop)
			lsr->observer.nexthop(lsr->observer.context, change->nexthop);
		lsr_nexthop_drop(lsr, change->nexthop);
	}
	VEC_FREE(&changes);
}
