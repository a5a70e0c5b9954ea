#include "lsr/lsr.h"

#include "lsr/stack.h"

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

static bool same_entry(const struct forward_entry *a, const struct forward_entry *b)
{
	if (a->action != b->action || a->path_count != b->path_count)
		return false;
	for (int i = 0; i < a->path_count; i++) {
		const struct forward_path *one = &a->paths[i], *other = &b->paths[i];

		if (one->via.ifindex != other->via.ifindex ||
		    !addr_equal(&one->via.gateway, &other->via.gateway) ||
		    one->depth != other->depth)
			return false;
		for (int j = 0; j < one->depth; j++)
			if (one->labels[j].value != other->labels[j].value)
				return false;
	}
	return true;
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

struct lsr *lsr_create(struct forward *forward, const struct config *config)
{
	struct lsr *lsr = xcalloc(1, sizeof(*lsr));

	lsr->config = config;
	lsr->forward = forward;
	lsr->stop_popping_at = NEVER;
	tree_init(&lsr->lsps, sizeof(struct prefix));
	label_pool_init(&lsr->labels, forward);
	label_pool_set_range(&lsr->labels, config->local_labels);
	source_registry_init(&lsr->sources);
	for_configured_sources(lsr, source_claim);
	forward_set_source_egress(forward, config->source_label.egress);
	return lsr;
}

void lsr_destroy(struct lsr *lsr)
{
	tree_clear(&lsr->lsps, free);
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
}

msec_t lsr_run(struct lsr *lsr, msec_t now)
{
	if (now >= lsr->stop_popping_at) {
		lsr->stop_popping_at = NEVER;
		forward_set_source_egress(lsr->forward, false);
	}
	return lsr->stop_popping_at;
}

void lsr_set_lsp(struct lsr *lsr, const struct lsp *lsp)
{
	size_t size = sizeof(*lsp) + lsp->hop_count * sizeof(*lsp->hops);
	struct lsp *old = tree_find(&lsr->lsps, &lsp->fec);

	program(lsr, old, lsp);
	if (old && old->hop_count == lsp->hop_count) {
		memcpy(old, lsp, size);
		return;
	}
	if (old)
		free(tree_remove(&lsr->lsps, old));
	tree_insert(&lsr->lsps, xmemdup(lsp, size));
}

void lsr_remove_lsp(struct lsr *lsr, const struct prefix *fec)
{
	struct lsp *old = tree_remove(&lsr->lsps, fec);

	program(lsr, old, NULL);
	free(old);
}

bool lsp_is_labelled(const struct lsp *lsp)
{
	for (int i = 0; i < lsp->hop_count; i++)
		if (lsp->hops[i].label != LABEL_NONE)
			return true;
	return false;
}
