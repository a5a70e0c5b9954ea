#include "bgp/install.h"

#include "bgp/vrf.h"
#include "lsr/route.h"

struct paths {
	size_t count;
	struct lsr_path items[FORWARD_MAX_PATHS];
};

bool bgp_route_uses_local_label(const struct bgp_table *table, const struct bgp_route *best)
{
	return bgp_families[table->family].labelled &&
	       (best->path->peer || best->label == LABEL_NONE);
}

bool bgp_dest_wants_label(const struct bgp_table *table, const struct bgp_dest *dest)
{
	const struct bgp_route *best = bgp_dest_best(dest);

	return best && bgp_route_uses_local_label(table, best) &&
	       (table->relabels || !best->path->peer);
}

/* A network that is another router's address continues that router's LSP (RFC 4364 section 10c). */
bool bgp_route_is_swapped(const struct bgp_table *table, const struct bgp_route *best)
{
	const struct bgp_path *path = best->path;

	return bgp_route_uses_local_label(table, best) &&
	       (path->peer || (path->next_hop && path->next_hop->reach == REACH_LSP));
}

capability_set bgp_dest_capabilities(const struct bgp_dest *dest)
{
	const struct bgp_path *best = dest->routes->path;
	capability_set set = ALL_CAPABILITIES;

	if (!best->peer && best->next_hop)
		return best->next_hop->capabilities;
	for (const struct bgp_route *route = dest->routes; route && route->in_use;
	     route = route->next)
		set &= route->path->capabilities;
	return set;
}

static void add_path(struct paths *paths, const struct bgp_route *route)
{
	struct lsr_path *path = &paths->items[paths->count++];
	struct bgp_labels labels;

	bgp_route_labels(route, &labels);
	*path = (struct lsr_path){ route->path->next_hop, route->path->capabilities,
				   .label_count = labels.depth };
	memcpy(path->labels, labels.values, labels.depth * sizeof(*labels.values));
}

/* An unsettled destination gives nothing, and is touched so that it is installed when it can be. */
static void add_learned_paths(struct paths *paths, struct bgp_table *table, struct bgp_dest *dest)
{
	if (dest && bitset_has(&table->unsettled, dest->id))
		bgp_dest_touch(table, dest);
	else if (dest)
		BGP_FOREACH_ROUTE(route, dest)
			if (route->in_use && route->path->peer)
				add_path(paths, route);
}

/* The unicast and labelled tables share the global one, where a labelled route comes first. */
static void install_prefix(struct bgp_table *table, struct bgp_dest *dest,
			   const struct bgp_nlri *nlri)
{
	static const enum bgp_safi order[] = { BGP_SAFI_LABELLED, BGP_SAFI_UNICAST };
	struct bgp *bgp = table->bgp;
	struct paths paths;

	paths.count = 0;
	if (table->vrf)
		add_learned_paths(&paths, table, dest);
	for (size_t i = 0; !table->vrf && !paths.count && i < ARRAY_SIZE(order); i++) {
		struct bgp_table *source =
			&bgp->tables[bgp_family_of(nlri->prefix.addr.family, order[i])];

		add_learned_paths(&paths, source, bgp_dest_find(source, nlri));
	}
	lsr_set_route(bgp->lsr, table->vrf ? table->vrf->local->id : VRF_GLOBAL, &nlri->prefix,
		      paths.items, paths.count);
}

static void install_label(struct bgp_table *table, struct bgp_dest *dest,
			  const struct prefix *prefix)
{
	struct paths paths;

	paths.count = 0;
	if (dest->routes->path->peer)
		add_learned_paths(&paths, table, dest);
	else if (bgp_route_is_swapped(table, dest->routes))
		add_path(&paths, dest->routes);
	lsr_set_label(table->bgp->lsr, dest->local_label, prefix, paths.items, paths.count);
}

static void allocate_label(struct bgp *bgp, struct bgp_dest *dest)
{
	dest->local_label = label_allocate(&bgp->lsr->labels);
	if (dest->local_label == LABEL_NONE)
		bgp->short_of_labels = true;
}

static void renew_label(struct bgp_table *table, struct bgp_dest *dest)
{
	bool wanted = bgp_dest_wants_label(table, dest);
	struct lsr *lsr = table->bgp->lsr;

	if (dest->local_label != LABEL_NONE &&
	    (!wanted || !label_in_range(&lsr->labels, dest->local_label))) {
		lsr_remove_label(lsr, dest->local_label);
		label_drop(&lsr->labels, dest->local_label);
		dest->local_label = LABEL_NONE;
	}
	if (wanted && dest->local_label == LABEL_NONE)
		allocate_label(table->bgp, dest);
}

void bgp_install(struct bgp_table *table, struct bgp_dest *dest)
{
	struct bgp_nlri nlri;

	renew_label(table, dest);
	if (!bgp_forwards(table->bgp))
		return;
	bgp_dest_nlri(table, dest, &nlri);
	if (dest->local_label != LABEL_NONE)
		install_label(table, dest, &nlri.prefix);
	if (table->vrf ? table->vrf->local != NULL : !bgp_families[table->family].vpn)
		install_prefix(table, dest, &nlri);
}
