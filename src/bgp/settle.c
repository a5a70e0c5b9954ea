#include "bgp/settle.h"

#include "bgp/channel.h"
#include "bgp/decision.h"
#include "bgp/install.h"
#include "bgp/vrf.h"

static void settle_dest(struct bgp_table *table, struct bgp_dest *dest)
{
	bool changed = bgp_decide(dest, table->bgp->config->bgp.maximum_paths) || dest->changed;

	dest->changed = false;
	if (changed) {
		bgp_install(table, dest);
		bgp_channels_notify(table, dest);
	}
	if (changed && table->vrf)
		bgp_vrf_export(table, dest);
	if (bgp_families[table->family].vpn)
		bgp_vrfs_import(table, dest);
	bgp_dest_release(table, dest);
}

static void settle(struct bgp_chore *chore)
{
	for (struct bgp_dest *dest; (dest = bgp_chore_next(chore));)
		settle_dest(chore->table, dest);
}

/* One pass over a table serves all the next hops that changed, and costs a route no memory. */
static void check_next_hops(struct bgp_chore *chore)
{
	for (struct bgp_dest *dest; (dest = bgp_chore_next(chore));)
		BGP_FOREACH_ROUTE(route, dest)
			if (route->usable != !bgp_route_obstacle(route) ||
			    route->indirect != bgp_route_is_indirect(route))
				bgp_dest_unsettle(chore->table, dest);
}

static void reinstall(struct bgp_chore *chore)
{
	for (struct bgp_dest *dest; (dest = bgp_chore_next(chore));)
		bgp_dest_touch(chore->table, dest);
}

/* Each is settled on the spot, so that only as many are tried as there are labels. */
static void find_labels(struct bgp_chore *chore)
{
	const struct label_pool *pool = &chore->table->bgp->lsr->labels;

	for (struct bgp_dest *dest; !pool->exhausted && (dest = bgp_chore_next(chore));) {
		dest->changed = true;
		settle_dest(chore->table, dest);
	}
	bgp_chore_hold(chore, pool->exhausted);
}

/* One that has changed is leaked when it is settled. */
static void leak(struct bgp_chore *chore)
{
	for (struct bgp_dest *dest; (dest = bgp_chore_next(chore));)
		if (!dest->changed)
			(chore->table->vrf ? bgp_vrf_export : bgp_vrfs_import)(chore->table, dest);
}

void bgp_table_init_chores(struct bgp_table *table)
{
	static bgp_chore_function *const functions[BGP_TABLE_CHORES] = {
		[BGP_SETTLE] = settle,	     [BGP_CHECK_NEXT_HOPS] = check_next_hops,
		[BGP_REINSTALL] = reinstall, [BGP_FIND_LABEL] = find_labels,
		[BGP_LEAK] = leak,
	};

	for (size_t i = 0; i < BGP_TABLE_CHORES; i++)
		bgp_chore_init(&table->chores[i], table, functions[i]);
	bgp_chore_hold(&table->chores[BGP_SETTLE], table->bgp->restart.phase == BGP_DEFERRING);
}
