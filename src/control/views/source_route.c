/* Source routes: their state, their stacks, and what is steered into them. */
#include "control/command.h"
#include "control/views/entry.h"
#include "lsr/explain.h"

static const struct column route_columns[] = {
	{ "name", "Name", COLUMN_TEXT, .key = true },
	{ "up", "Up", COLUMN_BOOLEAN, .metric = "source_route_up",
	  .help = "Whether every hop has a domain-wide label." },
	{ "hop", "Hops", COLUMN_TEXT, .list = true },
	{ "protects", "Protects", .type = COLUMN_TEXT, .rare = true },
	{ "packets", "Packets", .type = COLUMN_COUNTER },
	{ "bytes", NULL, .type = COLUMN_COUNTER },
	{ "reason", "Why down", .type = COLUMN_TEXT, .rare = true },
	{ 0 },
};

static const struct column path_columns[] = {
	{ "out-labels", "Pushes", COLUMN_LABEL, .list = true },
	{ "next-hop", "Next hop", .type = COLUMN_TEXT },
	{ "interface", "Interface", .type = COLUMN_TEXT },
	{ 0 },
};

static void set_traffic(struct row *row, struct forward *forward,
			const struct lsr_source_route *route)
{
	struct forward_counter sum = { 0 };

	VEC_FOREACH(destination, &route->config->destinations) {
		struct forward_counter counter =
			forward_prefix_counter(forward, VRF_GLOBAL, destination);

		sum.packets += counter.packets;
		sum.bytes += counter.bytes;
	}
	row_number(row, "packets", sum.packets);
	row_number(row, "bytes", sum.bytes);
}

static void add_route(struct page *page, const struct lsr_source_route *route)
{
	struct row *row = page_add_row(page);
	struct forward_entry entry;

	row_text(row, "name", route->name);
	row_boolean(row, "up", !route->fault);
	row_text(row, "protects", route->config->protects);
	VEC_FOREACH(hop, &route->config->hops)
		row_prefix(row, "hop", hop);
	if (route->fault) {
		row_text(row, "reason", explain_fault(route).text);
		return;
	}
	set_traffic(row, page->router->forward, route);
	stack_for_source_route(page->router->lsr, route, source_route_end(route), &entry);
	for (int i = 0; i < entry.path_count; i++) {
		struct row *path = row_add_nested(row);

		row_stack(path, &entry.paths[i]);
		row_via(path, page->router->kernel, &entry.paths[i].via);
	}
}

static void fill_routes(struct page *page)
{
	const struct lsr_source_route *route;

	PAGE_FOREACH(route, page, &page->router->lsr->source_routes, NULL)
		add_route(page, route);
}

static const struct table path_table = { "path", .columns = path_columns };
static const struct table route_table = { "source-route", route_columns, &path_table, fill_routes };
static const struct view routes_view = { "source-routes", .tables = { &route_table } };

const struct command source_route_commands[] = {
	{ "show source-route", .view = &routes_view },
	{ 0 },
};
