#include "lsr/lsr.h"

#include "lsr/stack.h"
#include "lsr/vrf.h"

/* An item of lsr->vouchers. */
struct voucher {
	struct prefix router;
	uint32_t count;
};

typedef void claim_function(struct source_registry *registry, uint16_t identifier, uint32_t router,
			    enum source_origin origin);

static void for_configured_sources(struct lsr *lsr, claim_function *apply)
{
	const struct config_source_label *settings = &lsr->config->source_label;

	VEC_FOREACH(identifier, &settings->identifiers)
		apply(&lsr->sources, *identifier, lsr->config->router_id, SOURCE_LOCAL);
	VEC_FOREACH(mapping, &settings->mappings)
		apply(&lsr->sources, mapping->identifier, mapping->router, SOURCE_STATIC);
}

static bool same_via(const struct nexthop *a, const struct nexthop *b)
{
	return a->ifindex == b->ifindex && addr_equal(&a->gateway, &b->gateway);
}

static bool same_lsp(const struct lsp *a, const struct lsp *b)
{
	bool same = a->egress == b->egress && a->local_label == b->local_label &&
		    a->hop_count == b->hop_count;

	for (int i = 0; same && i < CAPABILITY_COUNT; i++) {
		const struct veto *one = &a->verdict.vetoes[i], *other = &b->verdict.vetoes[i];

		same = one->reason == other->reason && one->hop == other->hop &&
		       one->lsr_id == other->lsr_id;
	}
	for (int i = 0; same && i < a->hop_count; i++)
		same = same_via(&a->hops[i].via, &b->hops[i].via) &&
		       a->hops[i].label == b->hops[i].label &&
		       a->hops[i].lsr_id == b->hops[i].lsr_id;
	return same;
}

static bool same_entry(const struct forward_entry *a, const struct forward_entry *b)
{
	bool same = a->action == b->action && a->path_count == b->path_count;

	for (int i = 0; same && i < a->path_count; i++) {
		const struct forward_path *one = &a->paths[i], *other = &b->paths[i];

		same = same_via(&one->via, &other->via) && one->depth == other->depth;
		for (int j = 0; same && j < one->depth; j++)
			same = one->labels[j].value == other->labels[j].value;
	}
	return same;
}

/* Either LSP may be NULL. */
static void program_label(struct lsr *lsr, const struct lsp *old, const struct lsp *new)
{
	struct forward_entry before, after;
	bool had = old && stack_for_label(old, &before);
	bool has = new &&stack_for_label(new, &after);
	bool same_label = had && has && old->local_label == new->local_label;

	if (has && !(same_label && same_entry(&before, &after)))
		forward_set_label(lsr->forward, new->local_label, &after);
	if (had && !same_label)
		forward_set_label(lsr->forward, old->local_label, NULL);
}

/* `old` was programmed under `old_config`. Either LSP may be NULL. */
static void program_prefix(struct lsr *lsr, const struct config *old_config, const struct lsp *old,
			   const struct lsp *new)
{
	struct forward_entry before, after;
	bool had = old && stack_for_prefix(old_config, old, &before);
	bool has = new &&stack_for_prefix(lsr->config, new, &after);

	if (has && !(had && same_entry(&before, &after)))
		forward_set_prefix(lsr->forward, &new->fec, &after);
	if (had && !has)
		forward_set_prefix(lsr->forward, &old->fec, NULL);
}

static void program(struct lsr *lsr, const struct lsp *old, const struct lsp *new)
{
	program_label(lsr, old, new);
	program_prefix(lsr, lsr->config, old, new);
}

static void link_changed(void *context, UNUSED uint32_t ifindex,
			 UNUSED const struct kernel_link *link)
{
	struct lsr *lsr = context;

	lsr->links_changed = true;
	lsr_nexthops_touch(lsr, NULL);
}

static void prefix_changed(struct lsr *lsr, const struct prefix *prefix)
{
	lsr_nexthops_touch(lsr, prefix);
	lsr_route_reconsider(lsr, VRF_GLOBAL, prefix);
}

static void route_changed(void *context, const struct prefix *prefix,
			  UNUSED const struct kernel_route *route)
{
	prefix_changed(context, prefix);
}

struct lsr *lsr_create(struct kernel *kernel, struct forward *forward, const struct config *config)
{
	struct lsr *lsr = xmalloc(sizeof(*lsr));

	*lsr = (struct lsr){
		.config = config,
		.kernel = kernel,
		.forward = forward,
		.stop_popping_at = NEVER,
		.kernel_observer = { .link = link_changed, .route = route_changed, .context = lsr },
	};
	tree_init(&lsr->lsps, sizeof(struct prefix));
	tree_init(&lsr->vouchers, sizeof(struct prefix));
	tree_init(&lsr->nexthops, sizeof(struct lsr_nexthop_key));
	tree_init(&lsr->routes, sizeof(struct lsr_route_key));
	tree_init(&lsr->label_routes, sizeof(uint32_t));
	label_pool_init(&lsr->labels, forward);
	label_pool_set_range(&lsr->labels, config->local_labels);
	source_registry_init(&lsr->sources);
	for_configured_sources(lsr, source_claim);
	forward_set_source_egress(forward, config->source_label.egress);
	lsr_vrfs_configure(lsr);
	kernel_observe(kernel, &lsr->kernel_observer);
	return lsr;
}

void lsr_destroy(struct lsr *lsr)
{
	kernel_unobserve(lsr->kernel, &lsr->kernel_observer);
	lsr_vrfs_destroy(lsr);
	tree_clear(&lsr->label_routes, free);
	tree_clear(&lsr->routes, free);
	tree_clear(&lsr->nexthops, free);
	tree_clear(&lsr->lsps, free);
	tree_clear(&lsr->vouchers, free);
	source_registry_destroy(&lsr->sources);
	label_pool_destroy(&lsr->labels);
	free(lsr);
}

void lsr_configure(struct lsr *lsr, const struct config *config, msec_t now)
{
	const struct config *old = lsr->config;
	struct lsp *lsp;

	for_configured_sources(lsr, source_unclaim);
	lsr->config = config;
	for_configured_sources(lsr, source_claim);
	label_pool_set_range(&lsr->labels, config->local_labels);

	if (config->source_label.egress) {
		lsr->stop_popping_at = NEVER;
		forward_set_source_egress(lsr->forward, true);
	} else if (old->source_label.egress) {
		lsr->stop_popping_at = now + LSR_EGRESS_LINGER;
	}
	TREE_FOREACH(lsp, &lsr->lsps)
		program_prefix(lsr, old, lsp, lsp);
	lsr_vrfs_configure(lsr);
	lsr_routes_reprogram(lsr, false);
}

msec_t lsr_run(struct lsr *lsr, msec_t now)
{
	if (now >= lsr->stop_popping_at) {
		lsr->stop_popping_at = NEVER;
		forward_set_source_egress(lsr->forward, false);
	}
	lsr_vrfs_run(lsr);
	lsr_nexthops_run(lsr);
	return lsr->nexthops_stale ? now : lsr->stop_popping_at;
}

void lsr_set_lsp(struct lsr *lsr, const struct lsp *lsp)
{
	capability_set vouched =
		tree_find(&lsr->vouchers, &lsp->fec) ? CAPABILITY_BIT(CAPABILITY_SOURCE_LABEL) : 0;
	struct lsp *old = tree_find(&lsr->lsps, &lsp->fec), *new;

	if (old && same_lsp(old, lsp) && old->vouched == vouched)
		return;
	new = xmemdup(lsp, sizeof(*lsp) + lsp->hop_count * sizeof(*lsp->hops));
	new->vouched = vouched;
	if (old)
		tree_remove(&lsr->lsps, old);
	tree_insert(&lsr->lsps, new);
	prefix_changed(lsr, &new->fec);
	program(lsr, old, new);
	free(old);
}

void lsr_remove_lsp(struct lsr *lsr, const struct prefix *fec)
{
	struct lsp *old = tree_remove(&lsr->lsps, fec);

	program(lsr, old, NULL);
	prefix_changed(lsr, fec);
	free(old);
}

void lsr_vouch(struct lsr *lsr, uint32_t router, bool capable)
{
	struct addr addr = addr_from_u32(router);
	struct voucher fresh = { .router = prefix_of_host(&addr) };
	struct voucher *voucher = tree_find(&lsr->vouchers, &fresh);
	const struct lsp *lsp = tree_find(&lsr->lsps, &fresh.router);

	if (!voucher) {
		voucher = xmemdup(&fresh, sizeof(fresh));
		tree_insert(&lsr->vouchers, voucher);
	}
	voucher->count += capable ? 1 : -1;
	if (!voucher->count)
		free(tree_remove(&lsr->vouchers, voucher));
	if (lsp)
		lsr_set_lsp(lsr, lsp);
}

capability_set lsp_capabilities(const struct lsp *lsp)
{
	return verdict_held(&lsp->verdict) | (verdict_unopposed(&lsp->verdict) & lsp->vouched);
}

bool lsp_is_labelled(const struct lsp *lsp)
{
	for (int i = 0; i < lsp->hop_count; i++)
		if (lsp->hops[i].label != LABEL_NONE)
			return true;
	return false;
}
