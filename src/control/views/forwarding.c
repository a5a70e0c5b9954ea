/* What happens to packets: the forwarding entries, the drops, and `explain`. */
#include "control/command.h"
#include "kernel/kernel.h"
#include "lsr/stack.h"

static const struct column path_columns[] = {
	{ "out-labels", "Out labels", COLUMN_LABEL, .list = true },
	{ "next-hop", "Next hop", .type = COLUMN_TEXT },
	{ "interface", "Interface", .type = COLUMN_TEXT },
	{ 0 },
};

static const struct column label_columns[] = {
	{ "in-label", "In label", COLUMN_LABEL, .key = true },
	{ "fec", "FEC", .type = COLUMN_TEXT },
	{ "packets", "Packets", .type = COLUMN_COUNTER },
	{ "bytes", "Bytes", .type = COLUMN_COUNTER },
	{ "action", "Action", .type = COLUMN_TEXT },
	{ 0 },
};

static const struct column prefix_columns[] = {
	{ "fec", "IP prefix", COLUMN_TEXT, .key = true },
	{ "packets", "Packets", .type = COLUMN_COUNTER },
	{ "bytes", "Bytes", .type = COLUMN_COUNTER },
	{ "source-label", "Source label", .type = COLUMN_NUMBER },
	{ 0 },
};

static void set_via(struct row *row, const struct kernel *kernel, const struct nexthop *via)
{
	row_addr(row, "next-hop", &via->gateway);
	row_link(row, "interface", kernel, via->ifindex);
}

static void set_stack(struct row *row, const struct forward_path *path)
{
	for (int i = 0; i < path->depth; i++)
		row_label(row, "out-labels", path->labels[i].value);
}

static struct row *add_entry(struct page *page, const struct lsp *lsp,
			     const struct forward_entry *entry, struct forward_counter counter)
{
	struct row *row = page_add_row(page);

	row_prefix(row, "fec", &lsp->fec);
	row_number(row, "packets", counter.packets);
	row_number(row, "bytes", counter.bytes);
	for (int i = 0; i < entry->path_count; i++) {
		struct row *path = row_add_nested(row);

		set_stack(path, &entry->paths[i]);
		set_via(path, page->router->kernel, &entry->paths[i].via);
	}
	return row;
}

static const char *action_name(const struct forward_entry *entry)
{
	if (entry->action == FORWARD_ROUTE)
		return "route";
	for (int i = 0; i < entry->path_count; i++)
		if (entry->paths[i].depth)
			return "swap";
	return "pop";
}

static void fill_labels(struct page *page)
{
	const struct router *router = page->router;
	struct forward_entry entry;
	const struct lsp *lsp;
	struct row *row;

	PAGE_FOREACH(lsp, page, &router->lsr->lsps, &page->filter.prefix) {
		if (!stack_for_label(lsp, &entry))
			continue;
		row = add_entry(page, lsp, &entry,
				forward_label_counter(router->forward, lsp->local_label));
		row_label(row, "in-label", lsp->local_label);
		row_text(row, "action", action_name(&entry));
	}
}

static void set_source_label(struct row *row, const struct config *config, const struct lsp *lsp)
{
	uint16_t source = stack_source(config, lsp);

	if (source)
		row_number(row, "source-label", source);
}

static void fill_prefixes(struct page *page)
{
	const struct router *router = page->router;
	struct forward_entry entry;
	const struct lsp *lsp;
	struct row *row;

	PAGE_FOREACH(lsp, page, &router->lsr->lsps, &page->filter.prefix) {
		if (!stack_for_prefix(router->config, lsp, &entry))
			continue;
		row = add_entry(page, lsp, &entry,
				forward_prefix_counter(router->forward, &lsp->fec));
		set_source_label(row, router->config, lsp);
	}
}

static const struct table path_table = { "path", .columns = path_columns };
static const struct table label_table = { "label", label_columns, &path_table, fill_labels };
static const struct table prefix_table = { "prefix", prefix_columns, &path_table, fill_prefixes };
static const struct view forwarding_view = { "forwarding",
					     .tables = { &label_table, &prefix_table } };

static const struct column drop_columns[] = {
	{ "reason", "Reason", COLUMN_TEXT, .key = true },
	{ "packets", "Packets", COLUMN_COUNTER, .metric = "dropped_packets_total",
	  .help = "Packets that the forwarding plane dropped." },
	{ "description", "Meaning", .type = COLUMN_TEXT },
	{ 0 },
};

static void fill_drops(struct page *page)
{
	struct forward_drop_counts counts = forward_drop_counts(page->router->forward);

	VEC_FOREACH(count, &counts.rows) {
		struct row *row = page_add_row(page);

		row_text(row, "reason", count->reason);
		row_number(row, "packets", count->packets);
		row_text(row, "description", count->description);
	}
	VEC_FREE(&counts.rows);
}

static const struct table drop_table = { "drop", drop_columns, .fill = fill_drops };
static const struct view drops_view = { "drops", .tables = { &drop_table } };

static const struct column decision_columns[] = {
	{ "destination", "Destination", .type = COLUMN_TEXT },
	{ "fec", "Route", .type = COLUMN_TEXT },
	{ "source-label", NULL, .type = COLUMN_NUMBER },
	{ "reason", "Decision", .type = COLUMN_TEXT },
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

/* Either may be NULL. The router's own addresses have an LSP, and no route in the main table. */
struct match {
	const struct kernel_route *route;
	const struct lsp *lsp;
};

static struct match find_match(const struct page *page)
{
	const struct prefix *destination = &page->filter.prefix;
	struct match match = { tree_longest_match(kernel_routes(page->router->kernel), destination),
			       tree_longest_match(&page->router->lsr->lsps, destination) };

	if (match.route && match.lsp && match.route->prefix.length > match.lsp->fec.length)
		match.lsp = NULL;
	return match;
}

static void fill_decision(struct page *page)
{
	const struct config *config = page->router->config;
	struct match match = find_match(page);
	struct row *row = page_add_row(page);

	row_prefix(row, "destination", &page->filter.prefix);
	if (!match.route && !match.lsp) {
		row_text(row, "reason", "no source label: there is no route");
		return;
	}
	row_prefix(row, "fec", match.lsp ? &match.lsp->fec : &match.route->prefix);
	row_text(row, "reason", stack_explain(config, match.lsp).text);
	if (match.lsp)
		set_source_label(row, config, match.lsp);
}

/* The entry has a path for each hop that gave a label, in the same order. */
static void add_lsp_hops(struct page *page, const struct lsp *lsp)
{
	struct forward_entry entry;
	bool steered = stack_for_prefix(page->router->config, lsp, &entry);
	const struct forward_path *path = entry.paths;

	for (const struct lsp_hop *hop = lsp->hops; hop < lsp->hops + lsp->hop_count; hop++) {
		struct row *row = page_add_row(page);

		set_via(row, page->router->kernel, &hop->via);
		row_router_id(row, "lsr-id", hop->lsr_id);
		row_boolean(row, "in-use", !steered || hop->label != LABEL_NONE);
		if (hop->label != LABEL_NONE)
			set_stack(row, path++);
	}
}

static void fill_hops(struct page *page)
{
	struct match match = find_match(page);

	if (match.lsp) {
		add_lsp_hops(page, match.lsp);
		return;
	}
	for (size_t i = 0; match.route && i < match.route->nexthops->count; i++) {
		struct row *row = page_add_row(page);

		set_via(row, page->router->kernel, &match.route->nexthops->hops[i]);
		row_boolean(row, "in-use", true);
	}
}

static const struct table decision_table = { .columns = decision_columns, .fill = fill_decision };
static const struct table hop_table = { "path", hop_columns, .fill = fill_hops };
static const struct view explain_view = { "explain", .tables = { &decision_table, &hop_table } };

static bool clear_counters(const struct request *request, UNUSED struct reply *reply)
{
	forward_clear_counters(request->router->forward);
	return true;
}

const struct command forwarding_commands[] = {
	{ "show forwarding", &prefix_operand, .view = &forwarding_view },
	{ "show drops", .view = &drops_view },
	{ "explain", &prefix_operand, .needs_operand = true, .view = &explain_view },
	{ "clear counters", .run = clear_counters },
	{ 0 },
};
