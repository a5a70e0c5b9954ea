#include "lsr/flow_id.h"

#include "lsr/route.h"
#include "lsr/vrf.h"

#define FLC CAPABILITY_BIT(CAPABILITY_FLOW_ID)

/* An item of lsr->measured. */
struct measured_table {
	char vrf[IF_NAMESIZE];
	struct tree destinations;
};

struct measured_destination {
	struct prefix prefix;
	uint32_t flows;
};

static struct measured_table *need_table(struct lsr *lsr, const char vrf[IF_NAMESIZE])
{
	struct measured_table *table = tree_find(&lsr->measured, vrf);

	if (table)
		return table;
	table = xmalloc(sizeof(*table));
	memcpy(table->vrf, vrf, sizeof(table->vrf));
	tree_init(&table->destinations, sizeof(struct prefix));
	tree_insert(&lsr->measured, table);
	return table;
}

static void reprogram(struct lsr *lsr, uint16_t vrf, const struct prefix *prefix)
{
	if (vrf == VRF_GLOBAL && tree_find(&lsr->destinations, prefix))
		lsr->source_routes_stale = true;
	else if (vrf == VRF_GLOBAL && tree_find(&lsr->lsps, prefix))
		lsr_restore_prefix(lsr, prefix);
	else
		lsr_route_reconsider(lsr, vrf, prefix);
}

static void reprogram_within(struct lsr *lsr, const struct tree *tree, const struct prefix *outer)
{
	for (const struct prefix *inner = tree_after(tree, outer);
	     inner && prefix_covers(outer, inner); inner = tree_after(tree, inner))
		reprogram(lsr, VRF_GLOBAL, inner);
}

/* A controller adds flows all day, so this must not cost a walk of every route. */
static void reprogram_overlapping(struct lsr *lsr, const char *name, const struct prefix *prefix)
{
	const struct lsr_vrf *named = lsr_vrf_named(lsr, name);
	uint16_t vrf = named ? named->id : VRF_GLOBAL;
	struct lsr_route_key key = lsr_route_key(vrf, prefix);

	if (*name && !named)
		return;
	for (unsigned length = 0; length <= prefix->length; length++) {
		struct prefix outer = prefix_of(&prefix->addr, length);

		reprogram(lsr, vrf, &outer);
	}
	for (const struct lsr_route *route = tree_after(&lsr->routes, &key);
	     route && route->number == vrf && prefix_covers(prefix, &route->key.prefix);
	     route = tree_after(&lsr->routes, route))
		reprogram(lsr, vrf, &route->key.prefix);
	if (vrf == VRF_GLOBAL) {
		reprogram_within(lsr, &lsr->lsps, prefix);
		reprogram_within(lsr, &lsr->destinations, prefix);
	}
}

void lsr_measure(struct lsr *lsr, const char vrf[IF_NAMESIZE], const struct prefix *destination,
		 bool wanted)
{
	struct measured_table *table = need_table(lsr, vrf);
	struct measured_destination *item = tree_find(&table->destinations, destination);

	if (!item) {
		item = xmemdup(&(struct measured_destination){ *destination, 0 }, sizeof(*item));
		tree_insert(&table->destinations, item);
	}
	item->flows += wanted ? 1 : -1;

	bool changed = item->flows == wanted;

	if (!item->flows)
		free(tree_remove(&table->destinations, item));
	if (!table->destinations.count) {
		tree_clear(&table->destinations, NULL);
		free(tree_remove(&lsr->measured, table));
	}
	if (changed && !lsr->config->flow_id.report_new_flows)
		reprogram_overlapping(lsr, vrf, destination);
}

bool lsr_may_measure(const struct lsr *lsr, const struct config_vrf *vrf,
		     const struct prefix *prefix)
{
	static const char global[IF_NAMESIZE];
	const struct measured_table *table = tree_find(&lsr->measured, vrf ? vrf->name : global);
	const struct prefix *inner = table ? tree_at_or_after(&table->destinations, prefix) : NULL;

	return lsr->config->flow_id.report_new_flows || (inner && prefix_covers(prefix, inner)) ||
	       (table && tree_longest_match(&table->destinations, prefix));
}

static capability_set signalled_or_configured(const struct lsr *lsr, capability_set signalled,
					      const struct prefix *egress)
{
	const struct config_flow_egress *configured =
		tree_longest_match(&lsr->config->flow_id.egresses, egress);

	if (signalled & FLC)
		return signalled & (FLC | DEPTH_BITS);
	return configured ? capability_flow_id(configured->readable_depth) : 0;
}

/* The config stands in for a signal that was lost, and not for one that was refused. */
capability_set flow_capability_of_lsp(const struct lsr *lsr, const struct prefix *fec)
{
	const struct lsp *lsp = tree_find(&lsr->lsps, fec);

	if (!lsp || !(verdict_unopposed(&lsp->verdict) & FLC))
		return 0;
	return signalled_or_configured(lsr, verdict_held(&lsp->verdict), fec);
}

capability_set flow_capability_of_route(const struct lsr *lsr, const struct lsr_nexthop *nexthop,
					capability_set signalled)
{
	struct prefix host = prefix_of_host(&nexthop->key.addr);

	return signalled_or_configured(lsr, signalled, &host);
}

/* The deepest of the stops that can be read while the label at `top` is on top, or `top`. */
static unsigned deepest_readable(const struct flow_stop *stops, size_t count, unsigned top,
				 unsigned readable_depth)
{
	while (count && stops[count - 1].place + (unsigned)FLOW_ID_LABELS > top + readable_depth)
		count--;
	return count ? MAX(top, stops[count - 1].place) : top;
}

/* The ID goes to the last stop. Copies above it, as few as will do, let every router read one. */
static uint32_t transport_places(const struct flow_stop *stops, size_t count,
				 unsigned readable_depth)
{
	uint32_t places = count ? 1U << stops[count - 1].place : 0;

	for (unsigned top = 0, next;
	     (next = deepest_readable(stops, count, top, readable_depth)) > top; top = next)
		places |= 1U << next;
	return places;
}

static bool fits(uint32_t places, unsigned depth)
{
	return depth + __builtin_popcount(places) * FLOW_ID_LABELS <= FORWARD_MAX_DEPTH;
}

struct flow_places flow_places_among(const struct flow_stops *stops, unsigned depth)
{
	struct flow_places places = { .readable_depth = UINT8_MAX };
	size_t count = stops->count;

	if (!count || !fits(1, depth))
		return (struct flow_places){ 0 };
	for (size_t i = 0; i < count; i++)
		places.readable_depth =
			MIN(places.readable_depth, capabilities_depth(stops->list[i].capabilities));
	if (stops->list[count - 1].service) {
		places.service = stops->list[--count].place;
		places.all = 1U << places.service;
	}
	places.all |= transport_places(stops->list, count, places.readable_depth);
	while (!fits(places.all, depth)) /* the copies go first */
		places.all &= places.all - 1;
	return places;
}
