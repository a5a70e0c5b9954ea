/* `explain`: the stack that a destination gets, and why. */
#include "lsr/explain.h"

#include "control/command.h"
#include "control/views/entry.h"
#include "lsr/vrf.h"

static const struct column decision_columns[] = {
	{ "destination", "Destination", .type = COLUMN_TEXT },
	{ "fec", "Route", .type = COLUMN_TEXT },
	{ "source-label", NULL, .type = COLUMN_NUMBER },
	{ "reason", "Decision", .type = COLUMN_TEXT },
	{ "entropy", "Entropy", .type = COLUMN_TEXT, .rare = true },
	{ "flow-id", "Flow-ID", .type = COLUMN_TEXT, .rare = true },
	{ 0 },
};

static const struct column hop_columns[] = {
	{ "next-hop", "Next hop", .type = COLUMN_TEXT },
	{ "interface", "Interface", .type = COLUMN_TEXT },
	{ "lsr-id", "LSR ID", .type = COLUMN_TEXT },
	{ "in-use", "In use", .type = COLUMN_BOOLEAN },
	{ "out-labels", "Pushes", COLUMN_LABEL, .list = true },
	{ 0 },
};

/* The longest match. The router's own addresses have an LSP, and no route in the main table. */
struct match {
	const struct prefix *prefix; /* NULL if there is none */
	const struct kernel_route *kernel;
	const struct lsp *lsp;
	const struct lsr_route *bgp;
	const struct lsr_local_route *local;
	const struct lsr_destination *steered;
};

static bool is_longer(const struct prefix *prefix, const struct match *match)
{
	return !match->prefix || prefix->length > match->prefix->length;
}

/* An LM-Address FEC takes no IP traffic. */
static const struct lsp *match_lsp(const struct lsr *lsr, const struct prefix *destination)
{
	const struct lsp *lsp = tree_longest_match(&lsr->lsps, destination);
	struct prefix shorter;

	if (!lsp || !lsp->inexact)
		return lsp;
	shorter = prefix_of(&destination->addr, destination->length - 1);
	return tree_longest_match(&lsr->lsps, &shorter);
}

static struct match match_global(const struct page *page)
{
	const struct prefix *destination = &page->filter.prefix;
	const struct kernel_route *route =
		tree_longest_match(kernel_routes(page->router->kernel), destination);
	const struct lsr_destination *steered =
		tree_longest_match(&page->router->lsr->destinations, destination);
	const struct lsp *lsp = match_lsp(page->router->lsr, destination);
	struct match match = { steered ? &steered->prefix : NULL, .steered = steered };

	if (lsp && is_longer(&lsp->fec, &match))
		match = (struct match){ &lsp->fec, .lsp = lsp };
	if (route && is_longer(&route->prefix, &match))
		match = (struct match){ &route->prefix, .kernel = route };
	return match;
}

static struct match find_match(const struct page *page)
{
	const struct lsr *lsr = page->router->lsr;
	const struct lsr_vrf *vrf = lsr_vrf_named(lsr, page->filter.vrf);
	const struct lsr_route *route =
		lsr_route_match(lsr, vrf ? vrf->id : VRF_GLOBAL, &page->filter.prefix);
	const struct lsr_local_route *local =
		vrf ? tree_longest_match(&vrf->locals, &page->filter.prefix) : NULL;
	struct match match = vrf ? (struct match){ local ? &local->prefix : NULL, .local = local }
				 : match_global(page);

	if (route && is_longer(&route->key.prefix, &match))
		return (struct match){ &route->key.prefix, .bgp = route };
	return match;
}

/* False where the match pushes nothing. */
static bool compose(const struct lsr *lsr, const struct match *match, struct forward_entry *entry)
{
	if (match->steered)
		return stack_for_source_route(lsr, match->steered->route, match->prefix, entry);
	if (match->bgp)
		return stack_for_route(lsr, match->bgp, entry);
	return match->lsp && stack_for_prefix(lsr, match->lsp, entry);
}

static struct explanation explain(const struct lsr *lsr, const struct match *match)
{
	if (match->steered)
		return explain_destination(lsr, match->steered);
	return match->bgp ? explain_route(lsr, match->bgp) : explain_lsp(lsr->config, match->lsp);
}

/* The LDP LSP that the match's traffic ends on, or NULL. */
static const struct lsp *transport_of(const struct lsr *lsr, const struct match *match)
{
	const struct lsr_nexthop *nexthop = match->bgp ? match->bgp->paths[0].nexthop : NULL;
	const struct lsr_route *under = nexthop && nexthop->reach == REACH_ROUTE
						? lsr_route_find(lsr, VRF_GLOBAL, &nexthop->over)
						: NULL;

	if (match->steered)
		return tree_find(&lsr->lsps, source_route_end(match->steered->route));
	if (under)
		nexthop = under->paths[0].nexthop;
	if (nexthop && nexthop->reach == REACH_LSP)
		return tree_find(&lsr->lsps, &nexthop->over);
	return match->lsp;
}

static void fill_decision(struct page *page)
{
	const struct router *router = page->router;
	struct match match = find_match(page);
	const struct lsr_vrf *vrf = lsr_vrf_named(router->lsr, page->filter.vrf);
	struct row *row = page_add_row(page);
	struct forward_entry entry;
	bool pushes;

	row_prefix(row, "destination", &page->filter.prefix);
	if (!match.prefix) {
		row_text(row, "reason", "no source label: there is no route");
		return;
	}
	row_prefix(row, "fec", match.prefix);
	row_text(row, "reason", explain(router->lsr, &match).text);
	if (router->config->entropy_label.impose)
		row_text(row, "entropy", explain_entropy(transport_of(router->lsr, &match)).text);
	if ((pushes = compose(router->lsr, &match, &entry)))
		row_source_label(row, &entry);
	if (router->config->flow_id.enabled)
		row_text(row, "flow-id",
			 explain_flow_ids(router->lsr, vrf ? vrf->config : NULL, match.prefix,
					  transport_of(router->lsr, &match), pushes ? &entry : NULL)
				 .text);
}

static struct row *add_hop(struct page *page, const struct nexthop *via, bool in_use)
{
	struct row *row = page_add_row(page);

	row_via(row, page->router->kernel, via);
	row_boolean(row, "in-use", in_use);
	return row;
}

/* The entry has a path for each hop that gave a label, in the same order. */
static void add_lsp_hops(struct page *page, const struct lsp *lsp)
{
	struct forward_entry entry;
	bool steered = stack_for_prefix(page->router->lsr, lsp, &entry);
	const struct forward_path *path = entry.paths;

	for (const struct lsp_hop *hop = lsp->hops; hop < lsp->hops + lsp->hop_count; hop++) {
		struct row *row = add_hop(page, &hop->via, !steered || hop->label != LABEL_NONE);

		row_router_id(row, "lsr-id", hop->lsr_id);
		if (hop->label != LABEL_NONE)
			row_stack(row, path++);
	}
}

static void fill_hops(struct page *page)
{
	struct match match = find_match(page);
	struct forward_entry entry;

	if (match.lsp)
		add_lsp_hops(page, match.lsp);
	if (match.local)
		add_hop(page, &match.local->via, true);
	for (size_t i = 0; match.kernel && i < match.kernel->nexthops->count; i++)
		add_hop(page, &match.kernel->nexthops->hops[i], true);
	if (!match.lsp && compose(page->router->lsr, &match, &entry))
		for (int i = 0; i < entry.path_count; i++)
			row_stack(add_hop(page, &entry.paths[i].via, true), &entry.paths[i]);
}

static const struct table decision_table = { .columns = decision_columns, .fill = fill_decision };
static const struct table hop_table = { "path", hop_columns, .fill = fill_hops };
static const struct view explain_view = { "explain", .tables = { &decision_table, &hop_table } };

const struct command explain_commands[] = {
	{ "explain", &prefix_operand, .needs_operand = true, .takes_vrf = true,
	  .view = &explain_view },
	{ 0 },
};
