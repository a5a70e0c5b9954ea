#include "lsr/lsr.h"

#include "lsr/meter.h"
#include "lsr/pseudowire.h"
#include "lsr/source_route.h"
#include "lsr/stack.h"
#include "lsr/vrf.h"

/* Few enough that timers and sockets wait only some milliseconds. */
#define LSPS_PER_RUN 8192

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

/* Most LSPs have one hop, and a slab spares those malloc's header. */
static struct lsp *copy_lsp(struct lsr *lsr, const struct lsp *lsp)
{
	size_t size = sizeof(*lsp) + lsp->hop_count * sizeof(*lsp->hops);

	return memcpy(lsp->hop_count == 1 ? slab_alloc(&lsr->one_hop_lsps) : xmalloc(size), lsp,
		      size);
}

/* Accepts NULL. */
static void free_lsp(struct lsr *lsr, struct lsp *lsp)
{
	if (lsp && lsp->hop_count == 1)
		slab_free(&lsr->one_hop_lsps, lsp);
	else
		free(lsp);
}

static bool same_via(const struct nexthop *a, const struct nexthop *b)
{
	return a->ifindex == b->ifindex && addr_equal(&a->gateway, &b->gateway);
}

static bool same_lsp(const struct lsp *a, const struct lsp *b)
{
	bool same = a->egress == b->egress && a->inexact == b->inexact &&
		    a->domain_label == b->domain_label && a->local_label == b->local_label &&
		    a->hop_count == b->hop_count && a->verdict.unreadable == b->verdict.unreadable;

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

/* A stack that is on its way may name a domain-wide label, or one that has just been replaced. */
static void retire_label(struct lsr *lsr, const struct lsp *old, const struct lsp *new)
{
	if (old->local_label != old->domain_label && !(new &&new->local_label != LABEL_NONE)) {
		forward_set_label(lsr->forward, old->local_label, NULL);
		return;
	}
	label_hold(&lsr->labels, old->local_label);
	VEC_PUSH(&lsr->lingering, (struct lingering_label){ old->fec, old->local_label, 0 });
}

static msec_t expire_labels(struct lsr *lsr, msec_t now)
{
	size_t expired = 0;

	VEC_FOREACH(lingering, &lsr->lingering) {
		const struct lsp *lsp;

		if (!lingering->until)
			lingering->until = now + LSR_LABEL_LINGER;
		if (lingering->until > now)
			continue;
		lsp = tree_find(&lsr->lsps, &lingering->fec);
		if (!lsp || lsp->local_label != lingering->label)
			forward_set_label(lsr->forward, lingering->label, NULL);
		label_drop(&lsr->labels, lingering->label);
		expired++;
	}
	VEC_DROP_FRONT(&lsr->lingering, expired);
	/* A protocol may be waiting for a label that has just come free. */
	return expired ? now : lsr->lingering.count ? lsr->lingering.items[0].until : NEVER;
}

static void program_label(struct lsr *lsr, const struct lsp *lsp)
{
	struct forward_entry entry;

	if (stack_for_label(lsr, lsp, &entry))
		forward_set_label(lsr->forward, lsp->local_label, &entry);
}

/* A source route for the same prefix comes first. */
static void program_prefix(struct lsr *lsr, struct lsp *lsp)
{
	struct forward_entry entry;
	bool steered;

	if (tree_find(&lsr->destinations, &lsp->fec))
		return;
	steered = stack_for_prefix(lsr, lsp, &entry);
	if (steered || lsp->steered)
		forward_set_prefix(lsr->forward, &lsp->fec, steered ? &entry : NULL);
	lsp->steered = steered;
}

void lsr_restore_prefix(struct lsr *lsr, const struct prefix *prefix)
{
	struct lsp *lsp = tree_find(&lsr->lsps, prefix);

	if (lsp) {
		lsp->steered = true;
		program_prefix(lsr, lsp);
		return;
	}
	forward_set_prefix(lsr->forward, prefix, NULL);
	lsr_route_reconsider(lsr, VRF_GLOBAL, prefix);
}

static void reprogram_some_lsps(struct lsr *lsr)
{
	struct lsp *lsp = tree_at_or_after(&lsr->lsps, &lsr->next_to_reprogram);

	for (int i = 0; lsp && i < LSPS_PER_RUN; i++, lsp = tree_after(&lsr->lsps, lsp)) {
		program_label(lsr, lsp);
		program_prefix(lsr, lsp);
	}
	lsr->next_to_reprogram = lsp ? lsp->fec : (struct prefix){ 0 };
}

void lsr_reprogram(struct lsr *lsr)
{
	lsr->next_to_reprogram = (struct prefix){ 0 };
	reprogram_some_lsps(lsr);
	lsr->rewrite.all_changed_in = lsr_routes_outdate(lsr);
	lsr_routes_rewrite(lsr);
	lsr_pseudowires_reprogram(lsr, false);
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
	lsr_source_routes_touch(lsr, prefix);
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
	slab_init(&lsr->one_hop_lsps, sizeof(struct lsp) + sizeof(struct lsp_hop));
	tree_init(&lsr->pseudowires, CONFIG_NAME_SIZE);
	tree_init(&lsr->source_routes, CONFIG_NAME_SIZE);
	tree_init(&lsr->destinations, sizeof(struct prefix));
	tree_init(&lsr->meters, sizeof(struct meter_key));
	tree_init(&lsr->measured, IF_NAMESIZE);
	tree_init(&lsr->vouchers, sizeof(struct prefix));
	tree_init(&lsr->nexthops, sizeof(struct lsr_nexthop_key));
	tree_init(&lsr->routes, sizeof(struct lsr_route_key));
	tree_init(&lsr->label_routes, sizeof(uint32_t));
	label_pool_init(&lsr->labels, forward);
	label_pool_set_range(&lsr->labels, config->local_labels);
	lsr_restart_init(lsr);
	source_registry_init(&lsr->sources);
	for_configured_sources(lsr, source_claim);
	forward_set_source_egress(forward, config->source_label.egress);
	lsr_vrfs_restore(lsr);
	lsr_vrfs_configure(lsr);
	lsr_source_routes_configure(lsr);
	lsr_pseudowires_configure(lsr);
	lsr_pseudowires_reprogram(lsr, false);
	kernel_observe(kernel, &lsr->kernel_observer);
	return lsr;
}

void lsr_destroy(struct lsr *lsr)
{
	kernel_unobserve(lsr->kernel, &lsr->kernel_observer);
	lsr_pseudowires_destroy(lsr);
	lsr_vrfs_destroy(lsr);
	VEC_FOREACH(lingering, &lsr->lingering)
		label_drop(&lsr->labels, lingering->label);
	VEC_FREE(&lsr->lingering);
	tree_clear(&lsr->source_routes, free);
	tree_clear(&lsr->destinations, free);
	tree_clear(&lsr->label_routes, free);
	tree_clear(&lsr->routes, free);
	tree_clear(&lsr->nexthops, free);
	while (lsr->lsps.count)
		free_lsp(lsr, tree_remove(&lsr->lsps, tree_first(&lsr->lsps)));
	tree_clear(&lsr->lsps, NULL);
	slab_destroy(&lsr->one_hop_lsps);
	tree_clear(&lsr->vouchers, free);
	tree_clear(&lsr->meters, NULL);
	source_registry_destroy(&lsr->sources);
	lsr_restart_destroy(lsr);
	label_pool_destroy(&lsr->labels);
	free(lsr);
}

void lsr_configure(struct lsr *lsr, const struct config *config, msec_t now)
{
	const struct config *old = lsr->config;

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
	lsr_pseudowires_configure(lsr);
	lsr_vrfs_configure(lsr);
	lsr_source_routes_configure(lsr);
	lsr_reprogram(lsr);
}

msec_t lsr_run(struct lsr *lsr, msec_t now)
{
	msec_t labels = expire_labels(lsr, now), holds, restart;

	if (now >= lsr->stop_popping_at) {
		lsr->stop_popping_at = NEVER;
		forward_set_source_egress(lsr->forward, false);
	}
	if (lsr->next_to_reprogram.addr.family)
		reprogram_some_lsps(lsr);
	lsr_vrfs_run(lsr);
	holds = lsr_source_routes_run(lsr, now);
	lsr_nexthops_run(lsr);
	lsr_routes_rewrite(lsr);
	if (lsr->nexthops_stale || lsr->next_to_reprogram.addr.family ||
	    !lsr_routes_are_rewritten(lsr) || (lsr->pseudowires_changed && lsr->pseudowires.count))
		return now;
	restart = lsr_restart_run(lsr, now);
	return MIN(MIN(labels, holds), MIN(restart, lsr->stop_popping_at));
}

void lsr_set_lsp(struct lsr *lsr, const struct lsp *lsp)
{
	capability_set vouched =
		tree_find(&lsr->vouchers, &lsp->fec) ? CAPABILITY_BIT(CAPABILITY_SOURCE_LABEL) : 0;
	struct lsp *old = tree_find(&lsr->lsps, &lsp->fec), *new;

	if (old && same_lsp(old, lsp) && old->vouched == vouched)
		return;
	new = copy_lsp(lsr, lsp);
	new->vouched = vouched;
	new->steered = old && old->steered;
	if (old)
		tree_replace(&lsr->lsps, new);
	else
		tree_insert(&lsr->lsps, new);
	prefix_changed(lsr, &new->fec);
	program_label(lsr, new);
	program_prefix(lsr, new);
	if (old && label_is_unreserved(old->local_label) && old->local_label != new->local_label)
		retire_label(lsr, old, new);
	free_lsp(lsr, old);
}

void lsr_remove_lsp(struct lsr *lsr, const struct prefix *fec)
{
	struct lsp *old = tree_remove(&lsr->lsps, fec);

	if (label_is_unreserved(old->local_label))
		retire_label(lsr, old, NULL);
	if (old->steered && !tree_find(&lsr->destinations, fec))
		forward_set_prefix(lsr->forward, fec, NULL);
	prefix_changed(lsr, fec);
	free_lsp(lsr, old);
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
