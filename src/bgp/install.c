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

/* Whether some peer may be given a local label for it. */
static bool wants_label(const struct bgp_table *table, const struct bgp_dest *dest)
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
		set = capabilities_and(set, route->path->capabilities);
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

static void add_learned_paths(struct paths *paths, const struct bgp_dest *dest)
{
	for (const struct bgp_route *route = dest ? dest->routes : NULL; route && route->in_use;
	     route = route->next)
		if (route->path->peer)
			add_path(paths, route);
}

/*
 * The unicast and labelled tables share the global one, where a labelled route comes first. False
 * while the other's destination has changed, since settling that one installs the prefix.
 */
static bool add_global_paths(struct paths *paths, const struct bgp *bgp,
			     const struct bgp_nlri *nlri)
{
	static const enum bgp_safi order[] = { BGP_SAFI_LABELLED, BGP_SAFI_UNICAST };

	for (size_t i = 0; !paths->count && i < ARRAY_SIZE(order); i++) {
		const struct bgp_dest *dest = bgp_dest_find(
			&bgp->tables[bgp_family_of(nlri->prefix.addr.family, order[i])], nlri);

		if (dest && dest->changed)
			return false;
		add_learned_paths(paths, dest);
	}
	return true;
}

static void install_prefix(struct bgp_table *table, struct bgp_dest *dest,
			   const struct bgp_nlri *nlri)
{
	struct paths paths;

	paths.count = 0;
	if (table->vrf)
		add_learned_paths(&paths, dest);
	else if (!add_global_paths(&paths, table->bgp, nlri))
		return;
	lsr_set_route(table->bgp->lsr, table->vrf ? table->vrf->local->id : VRF_GLOBAL,
		      &nlri->prefix, paths.items, paths.count);
}

static void install_label(struct bgp_table *table, struct bgp_dest *dest,
			  const struct prefix *prefix)
{
	struct paths paths;

	paths.count = 0;
	if (dest->routes->path->peer)
		add_learned_paths(&paths, dest);
	else if (bgp_route_is_swapped(table, dest->routes))
		add_path(&paths, dest->routes);
	lsr_set_label(table->bgp->lsr, dest->local_label, prefix, paths.items, paths.count);
}

/* After a restart it is the label that the route had (RFC 4781 section 4). */
static uint32_t allocate_label(const struct bgp_table *table, const struct bgp_dest *dest)
{
	struct label_owner owner = { .use = LABEL_FOR_BGP_ROUTE };
	struct writer detail = writer_of(owner.detail, sizeof(owner.detail));
	struct bgp_nlri nlri;

	bgp_dest_nlri(table, dest, &nlri);
	owner.prefix = nlri.prefix;
	bgp_family_write(&detail, table->family);
	write_u64(&detail, nlri.distinguisher);
	return label_allocate_for(&table->bgp->lsr->labels, &owner);
}

static void renew_label(struct bgp_table *table, struct bgp_dest *dest)
{
	bool wanted = wants_label(table, dest);
	struct bgp_chore *waiting = &table->chores[BGP_FIND_LABEL];
	struct lsr *lsr = table->bgp->lsr;

	if (dest->local_label != LABEL_NONE &&
	    (!wanted || !label_in_range(&lsr->labels, dest->local_label))) {
		lsr_remove_label(lsr, dest->local_label);
		label_drop(&lsr->labels, dest->local_label);
		dest->local_label = LABEL_NONE;
	}
	if (wanted && dest->local_label == LABEL_NONE)
		dest->local_label = allocate_label(table, dest);
	if (wanted && dest->local_label == LABEL_NONE)
		bgp_chore_add(waiting, dest->id);
	else
		bitset_remove(&waiting->ids, dest->id);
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
