/* What happens to packets: the forwarding entries, the VRFs and the drops. */
#include "control/command.h"
#include "control/views/entry.h"
#include "lib/bgp/vpn.h"
#include "lsr/stack.h"
#include "lsr/vrf.h"

static const struct column path_columns[] = {
	{ "out-labels", "Out labels", COLUMN_LABEL, .list = true },
	{ "next-hop", "Next hop", .type = COLUMN_TEXT },
	{ "interface", "Interface", .type = COLUMN_TEXT },
	{ "backup", "Backup", .type = COLUMN_BOOLEAN, .rare = true },
	{ 0 },
};

static const struct column label_columns[] = {
	{ "in-label", "In label", COLUMN_LABEL, .key = true },
	{ "fec", "FEC", .type = COLUMN_TEXT },
	{ "packets", "Packets", .type = COLUMN_COUNTER },
	{ "bytes", "Bytes", .type = COLUMN_COUNTER },
	{ "action", "Action", .type = COLUMN_TEXT },
	{ "failure", "Failed", .type = COLUMN_TEXT, .rare = true },
	{ 0 },
};

static const struct column prefix_columns[] = {
	{ "fec", "IP prefix", COLUMN_TEXT, .key = true },
	{ "packets", "Packets", .type = COLUMN_COUNTER },
	{ "bytes", "Bytes", .type = COLUMN_COUNTER },
	{ "source-label", "Source label", .type = COLUMN_NUMBER },
	{ 0 },
};

static const struct column route_columns[] = {
	{ "vrf", "VRF", COLUMN_TEXT, .key = true },
	{ "fec", "BGP prefix", COLUMN_TEXT, .key = true },
	{ "packets", "Packets", .type = COLUMN_COUNTER },
	{ "bytes", "Bytes", .type = COLUMN_COUNTER },
	{ "source-label", "Source label", .type = COLUMN_NUMBER },
	{ 0 },
};

static struct row *add_entry(struct page *page, const struct prefix *fec,
			     const struct forward_entry *entry, struct forward_counter counter)
{
	struct row *row = page_add_row(page);

	row_prefix(row, "fec", fec);
	row_number(row, "packets", counter.packets);
	row_number(row, "bytes", counter.bytes);
	for (int i = 0; i < entry->path_count + entry->backup_count; i++) {
		struct row *path = row_add_nested(row);

		if (i >= entry->path_count)
			row_boolean(path, "backup", true);
		row_stack(path, &entry->paths[i]);
		row_via(path, page->router->kernel, &entry->paths[i].via);
	}
	return row;
}

static const char *action_name(const struct forward_entry *entry)
{
	if (entry->action != FORWARD_SEND)
		return entry->action == FORWARD_ROUTE ? "route" : "next";
	for (int i = 0; i < entry->path_count; i++)
		if (entry->paths[i].depth)
			return "swap";
	return "pop";
}

static void add_label(struct page *page, uint32_t label, const struct prefix *fec,
		      const struct forward_entry *entry)
{
	struct row *row =
		add_entry(page, fec, entry, forward_label_counter(page->router->forward, label));

	row_label(row, "in-label", label);
	row_text(row, "action", action_name(entry));
	row_text(row, "failure", forward_label_failure(page->router->forward, label));
}

static struct row *add_prefix(struct page *page, uint16_t vrf, const struct prefix *fec,
			      const struct forward_entry *entry)
{
	struct row *row = add_entry(page, fec, entry,
				    forward_prefix_counter(page->router->forward, vrf, fec));

	row_source_label(row, entry);
	return row;
}

static void fill_labels(struct page *page)
{
	struct forward_entry entry;
	const struct lsp *lsp;

	PAGE_FOREACH(lsp, page, &page->router->lsr->lsps, &page->filter.prefix)
		if (stack_for_label(page->router->lsr, lsp, &entry))
			add_label(page, lsp->local_label, &lsp->fec, &entry);
}

static void fill_prefixes(struct page *page)
{
	struct forward_entry entry;
	const struct lsp *lsp;

	PAGE_FOREACH(lsp, page, &page->router->lsr->lsps, &page->filter.prefix)
		if (lsp->steered && !tree_find(&page->router->lsr->destinations, &lsp->fec) &&
		    stack_for_prefix(page->router->lsr, lsp, &entry))
			add_prefix(page, VRF_GLOBAL, &lsp->fec, &entry);
}

static bool is_shown(const struct page *page, const struct lsr_route *route)
{
	return route->installed &&
	       (!page->filter.given || prefix_equal(&route->key.prefix, &page->filter.prefix));
}

static void fill_route_labels(struct page *page)
{
	const struct lsr *lsr = page->router->lsr;
	const struct lsr_route *route;
	struct forward_entry entry;

	PAGE_FOREACH(route, page, &lsr->label_routes, NULL)
		if (is_shown(page, route) && stack_for_label_route(lsr, route, &entry))
			add_label(page, route->number, &route->key.prefix, &entry);
}

static void fill_routes(struct page *page)
{
	const struct lsr *lsr = page->router->lsr;
	const struct lsr_route *route;
	struct forward_entry entry;

	PAGE_FOREACH(route, page, &lsr->routes, NULL)
		if (is_shown(page, route) && stack_for_route(lsr, route, &entry))
			row_text(add_prefix(page, route->number, &route->key.prefix, &entry), "vrf",
				 route->number ? lsr_vrf(lsr, route->number)->name
					       : CONFIG_GLOBAL_TABLE);
}

static const struct table path_table = { "path", .columns = path_columns };
static const struct table label_table = { "label", label_columns, &path_table, fill_labels };
static const struct table prefix_table = { "prefix", prefix_columns, &path_table, fill_prefixes };
static const struct table route_label_table = { "bgp-label", label_columns, &path_table,
						fill_route_labels };
static const struct table route_table = { "bgp-prefix", route_columns, &path_table, fill_routes };
static const struct view forwarding_view = {
	"forwarding", .tables = { &label_table, &prefix_table, &route_label_table, &route_table }
};

static const struct column vrf_columns[] = {
	{ "name", "VRF", COLUMN_TEXT, .key = true },
	{ "route-distinguisher", "RD", .type = COLUMN_TEXT },
	{ "label", "Label", .type = COLUMN_LABEL },
	{ "packets", "Packets", COLUMN_COUNTER, .metric = "vrf_received_packets_total",
	  .help = "Packets that arrived with the VRF's label." },
	{ "bytes", "Bytes", COLUMN_COUNTER, .metric = "vrf_received_bytes_total",
	  .help = "Payload bytes that arrived with the VRF's label." },
	{ "failure", "Failed", .type = COLUMN_TEXT, .rare = true },
	{ 0 },
};

static const struct column local_columns[] = {
	{ "prefix", "Local prefix", COLUMN_TEXT, .key = true },
	{ "next-hop", "Next hop", .type = COLUMN_TEXT },
	{ "interface", "Interface", .type = COLUMN_TEXT },
	{ 0 },
};

static void add_vrf(struct page *page, const struct lsr_vrf *vrf)
{
	struct forward_counter counter = forward_label_counter(page->router->forward, vrf->label);
	struct row *row = page_add_row(page);
	const struct lsr_local_route *local;

	row_text(row, "name", vrf->name);
	row_text(row, "route-distinguisher", distinguisher_format(vrf->config->distinguisher).text);
	row_label(row, "label", vrf->label);
	row_text(row, "failure", forward_label_failure(page->router->forward, vrf->label));
	row_number(row, "packets", counter.packets);
	row_number(row, "bytes", counter.bytes);
	TREE_FOREACH(local, &vrf->locals) {
		struct row *nested = row_add_nested(row);

		row_prefix(nested, "prefix", &local->prefix);
		row_via(nested, page->router->kernel, &local->via);
	}
}

static void fill_vrfs(struct page *page)
{
	const struct config_vrf *vrf;

	PAGE_FOREACH(vrf, page, &page->router->config->vrfs, NULL)
		add_vrf(page, lsr_vrf_named(page->router->lsr, vrf->name));
}

static const struct column vrf_source_columns[] = {
	{ "vrf", "VRF", COLUMN_TEXT, .key = true },
	{ "identifier", "SI", COLUMN_NUMBER, .key = true },
	{ "packets", "Packets", COLUMN_COUNTER, .metric = "vrf_source_packets_total",
	  .help = "Packets from the source that ended in the VRF." },
	{ "bytes", "Bytes", COLUMN_COUNTER, .metric = "vrf_source_bytes_total",
	  .help = "Payload bytes from the source that ended in the VRF." },
	{ 0 },
};

static void add_vrf_sources(struct page *page, const struct lsr_vrf *vrf,
			    const struct forward_source_counts *counts)
{
	VEC_FOREACH(count, &counts->rows) {
		if (count->label != vrf->label || vrf->label == LABEL_NONE)
			continue;

		struct row *row = page_add_row(page);

		row_text(row, "vrf", vrf->name);
		row_number(row, "identifier", count->identifier);
		row_number(row, "packets", count->counter.packets);
		row_number(row, "bytes", count->counter.bytes);
	}
}

static void fill_vrf_sources(struct page *page)
{
	struct forward_source_counts counts = forward_source_counts(page->router->forward);
	const struct config_vrf *vrf;

	PAGE_FOREACH(vrf, page, &page->router->config->vrfs, NULL)
		add_vrf_sources(page, lsr_vrf_named(page->router->lsr, vrf->name), &counts);
	VEC_FREE(&counts.rows);
}

static const struct table vrf_source_table = { "source", vrf_source_columns,
					       .fill = fill_vrf_sources };
static const struct table local_table = { "route", .columns = local_columns };
static const struct table vrf_table = { "vrf", vrf_columns, &local_table, fill_vrfs };
static const struct view vrf_view = { "vrfs", .tables = { &vrf_table, &vrf_source_table } };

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

static bool clear_counters(const struct request *request, UNUSED struct reply *reply)
{
	forward_clear_counters(request->router->forward);
	return true;
}

const struct command forwarding_commands[] = {
	{ "show forwarding", &prefix_operand, .view = &forwarding_view },
	{ "show drops", .view = &drops_view },
	{ "show vrf", .view = &vrf_view },
	{ "clear counters", .run = clear_counters },
	{ 0 },
};
