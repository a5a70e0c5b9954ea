#include "bgp/bgp.h"

#include "base/log.h"
#include "bgp/origin.h"
#include "bgp/peer.h"
#include "bgp/vrf.h"
#include "lsr/nexthop.h"

struct bgp_table *bgp_next_table(struct bgp *bgp, struct bgp_table *table)
{
	struct bgp_vrf *vrf;

	if (!table)
		return bgp->tables;
	if (table->family + 1 < (table->vrf ? BGP_VRF_TABLES : BGP_FAMILY_COUNT))
		return table + 1;
	vrf = table->vrf ? tree_after(&bgp->vrfs, table->vrf) : tree_first(&bgp->vrfs);
	return vrf ? vrf->tables : NULL;
}

/* A route that was exported from a VRF carries that VRF's label. */
static bool has_label_among(const struct bgp_dest *dest, const struct tree *labels)
{
	const struct bgp_route *best = bgp_dest_best(dest);

	return tree_find(labels, &(uint32_t){ dest->local_label }) ||
	       (best && best->path->kind == BGP_EXPORTED &&
		tree_find(labels, &(uint32_t){ best->label }));
}

static void readvertise_labels(struct bgp *bgp, const struct tree *labels)
{
	BGP_FOREACH_TABLE(table, bgp)
		BGP_FOREACH_DEST(dest, table)
			if (has_label_among(dest, labels))
				bgp_dest_touch(table, dest);
}

static void follow_changes(struct bgp *bgp)
{
	const struct tree *labels = labels_to_readvertise(&bgp->lsr->labels);

	if (labels)
		readvertise_labels(bgp, labels);
	if (bgp->addresses_changed)
		bgp_networks_originate(bgp);
	if (bgp->next_hops_changed)
		BGP_FOREACH_TABLE(table, bgp)
			bgp_chore_add_table(&table->chores[BGP_CHECK_NEXT_HOPS]);
	bgp->addresses_changed = bgp->next_hops_changed = false;
}

/* Only the global tables have labels. */
static void follow_label_pool(struct bgp *bgp)
{
	uint32_t count = 0;

	for (enum bgp_family family = 0; family < BGP_FAMILY_COUNT; family++) {
		struct bgp_chore *waiting = &bgp->tables[family].chores[BGP_FIND_LABEL];

		bgp_chore_hold(waiting, bgp->lsr->labels.exhausted);
		count += waiting->ids.count;
	}
	if (count && !bgp->routes_without_label)
		log_warning("BGP: routes are withheld for want of labels; widen labels/local");
	if (!count && bgp->routes_without_label)
		log_info("BGP: no route waits for a label any more");
	bgp->routes_without_label = count;
}

static void bury_peers(struct bgp *bgp)
{
	for (size_t i = bgp->retired.count; i--;) {
		if (!bgp_peer_is_gone(bgp->retired.items[i]))
			continue;
		bgp_peer_destroy(bgp->retired.items[i]);
		bgp->retired.items[i] = bgp->retired.items[--bgp->retired.count];
	}
}

void bgp_catch_up(struct bgp *bgp)
{
	bgp_agenda_finish(&bgp->agenda);
	bury_peers(bgp);
}

msec_t bgp_run(struct bgp *bgp, msec_t now)
{
	struct bgp_peer *peer;
	msec_t next;

	TREE_FOREACH(peer, &bgp->peers)
		bgp_peer_run(peer, now);
	follow_changes(bgp);
	bgp_agenda_work(&bgp->agenda);
	follow_label_pool(bgp);
	bury_peers(bgp);
	next = bgp_restart_run(bgp, now);
	if (bgp_is_settled(bgp))
		bgp->quiet = bgp->restart.phase == BGP_DEFERRING;
	TREE_FOREACH(peer, &bgp->peers) {
		msec_t deadline = bgp_peer_wake(peer);

		next = MIN(next, deadline);
	}
	return bgp_is_settled(bgp) ? next : now;
}

/* A network for the next hop's own address follows the LSP to it. */
static void on_next_hop(void *context, struct lsr_nexthop *next_hop)
{
	struct bgp *bgp = context;
	struct bgp_nlri nlri = { .prefix = prefix_of_host(&next_hop->key.addr) };
	struct bgp_table *table =
		&bgp->tables[bgp_family_of(nlri.prefix.addr.family, BGP_SAFI_LABELLED)];
	struct bgp_dest *dest = bgp_dest_find(table, &nlri);

	if (dest && bgp_route_find(dest, &(struct bgp_path){ .kind = BGP_ORIGINATED }))
		bgp_dest_touch(table, dest);
	bgp->next_hops_changed = true;
}

static void on_link(void *context, UNUSED uint32_t ifindex, UNUSED const struct kernel_link *link)
{
	struct bgp *bgp = context;

	bgp->addresses_changed = true;
}

struct bgp *bgp_create(const struct config *config, struct lsr *lsr, const struct bgp_io *io,
		       void *io_context, uint64_t seed, msec_t now)
{
	struct bgp *bgp = xmalloc(sizeof(*bgp));

	*bgp = (struct bgp){
		.config = config,
		.lsr = lsr,
		.io = io,
		.io_context = io_context,
		.kernel_observer = { .link = on_link, .context = bgp },
		.random = { seed, seed >> 16 },
	};
	TAILQ_INIT(&bgp->agenda.chores);
	bgp_restart_init(bgp, now);
	tree_init(&bgp->peers, sizeof(struct bgp_endpoint));
	tree_init(&bgp->vrfs, IF_NAMESIZE);
	intern_init(&bgp->paths, seed);
	intern_init(&bgp->values, seed);
	for (enum bgp_family family = 0; family < BGP_FAMILY_COUNT; family++)
		bgp_table_init(&bgp->tables[family], bgp, family, NULL);
	lsr->observer = (struct lsr_observer){ on_next_hop, bgp_vrf_local_changed,
					       bgp_vrf_label_changed, bgp };
	kernel_observe(lsr->kernel, &bgp->kernel_observer);
	bgp_configure(bgp, config, now);
	return bgp;
}

void bgp_destroy(struct bgp *bgp, msec_t now)
{
	struct bgp_peer *peer;

	kernel_unobserve(bgp->lsr->kernel, &bgp->kernel_observer);
	bgp->lsr->observer = (struct lsr_observer){ 0 };
	bgp_vrfs_rebind(bgp);
	TREE_FOREACH(peer, &bgp->peers)
		bgp_peer_reset(peer,
			       &(struct bgp_notification){ .error = BGP_ADMINISTRATIVE_SHUTDOWN },
			       now);
	BGP_FOREACH_TABLE(table, bgp)
		bgp_table_flush(table);
	bgp_catch_up(bgp);
	VEC_FREE(&bgp->retired);
	tree_clear(&bgp->peers, bgp_peer_destroy);
	tree_clear(&bgp->vrfs, bgp_vrf_destroy);
	for (enum bgp_family family = 0; family < BGP_FAMILY_COUNT; family++)
		bgp_table_destroy(&bgp->tables[family]);
	intern_destroy(&bgp->paths);
	intern_destroy(&bgp->values);
	free(bgp);
}
