/* `show flows`: the flows that enter here, and the counts of each Flow-ID that passes. */
#include <bsd/stdlib.h>

#include "control/command.h"
#include "inband/state.h"
#include "lsr/lsr.h"

static const struct column summary_columns[] = {
	{ "flow-count", "Flows", COLUMN_NUMBER, .metric = "flows",
	  .help = "Flows that are measured from this router by Flow-ID." },
	{ "flow-limit", "Limit", COLUMN_NUMBER, .metric = "flow_limit",
	  .help = "The most flows that may be." },
	{ "point-count", NULL, COLUMN_NUMBER, .metric = "flow_points",
	  .help = "Places where a Flow-ID was lately counted." },
	{ "blocks", "Blocks read", COLUMN_COUNTER, .metric = "flow_blocks_total",
	  .help = "Blocks whose Flow-ID counts were read." },
	{ "doubtful-blocks", "In doubt", COLUMN_COUNTER, .metric = "flow_doubtful_blocks_total",
	  .help = "Those whose counts cannot be compared with another router's." },
	{ "pushed", NULL, COLUMN_COUNTER, .metric = "flow_ids_pushed_total",
	  .help = "Flow-IDs that were put on packets." },
	{ "passed", NULL, COLUMN_COUNTER, .metric = "flow_ids_passed_total",
	  .help = "Flow-IDs that were counted in transit." },
	{ "popped", NULL, COLUMN_COUNTER, .metric = "flow_ids_popped_total",
	  .help = "Flow-IDs that ended here." },
	{ "sightings", NULL, COLUMN_COUNTER, .metric = "flow_sightings_total",
	  .help = "Unmeasured flows that were seen, summed over blocks." },
	{ 0 },
};

static const struct column flow_columns[] = {
	{ "name", "Name", COLUMN_TEXT, .key = true },
	{ "origin", "Origin", .type = COLUMN_TEXT },
	{ "vrf", "VRF", COLUMN_TEXT, .rare = true },
	{ "source", "Source", COLUMN_TEXT, .rare = true },
	{ "destination", "Destination", COLUMN_TEXT, .rare = true },
	{ "protocol", "Protocol", COLUMN_NUMBER, .rare = true },
	{ "source-port", "From port", COLUMN_NUMBER, .rare = true },
	{ "destination-port", "To port", COLUMN_NUMBER, .rare = true },
	{ "dscp", "DSCP", COLUMN_NUMBER, .rare = true },
	{ "edge-to-edge", NULL, .type = COLUMN_BOOLEAN },
	{ "transport-id", "Transport ID", COLUMN_NUMBER, .rare = true },
	{ "service-id", "Service ID", COLUMN_NUMBER, .rare = true },
	{ "packets", "Marked", .type = COLUMN_COUNTER },
	{ 0 },
};

static const struct column point_columns[] = {
	{ "flow-id", "Flow-ID", COLUMN_NUMBER, .key = true },
	{ "role", "Role", .type = COLUMN_TEXT },
	{ "direction", "Way", .type = COLUMN_TEXT },
	{ "interface", "Interface", .type = COLUMN_TEXT },
	{ "next-hop", "Next hop", .type = COLUMN_TEXT },
	{ "distance", NULL, .type = COLUMN_NUMBER },
	{ "packets", "Total", .type = COLUMN_COUNTER },
	{ "bytes", NULL, .type = COLUMN_COUNTER },
	{ 0 },
};

static const struct column block_columns[] = {
	{ "number", "Block", .type = COLUMN_COUNTER },
	{ "packets", "Packets", .type = COLUMN_COUNTER },
	{ "bytes", NULL, .type = COLUMN_COUNTER },
	{ "marked-at", NULL, .type = COLUMN_COUNTER },
	{ "doubt", "Doubt", COLUMN_TEXT, .rare = true },
	{ 0 },
};

static void fill_summary(struct page *page)
{
	const struct inband *inband = page->router->inband;
	struct row *row = page_add_row(page);

	row_number(row, "flow-count", inband->flows.by_name.count);
	row_number(row, "flow-limit", FLOW_LIMIT);
	row_number(row, "point-count", inband->points.all.count);
	row_number(row, "blocks", inband->blocks);
	row_number(row, "doubtful-blocks", inband->doubtful_blocks);
	row_number(row, "pushed", inband->points.packets[INBAND_INGRESS]);
	row_number(row, "passed", inband->points.packets[INBAND_TRANSIT]);
	row_number(row, "popped", inband->points.packets[INBAND_EGRESS]);
	row_number(row, "sightings", inband->sightings);
}

static void row_unless_zero(struct row *row, const char *name, uint64_t value)
{
	if (value)
		row_number(row, name, value);
}

static void row_match(struct row *row, const struct flow_match *match)
{
	row_text(row, "vrf", match->vrf);
	if (match->source.addr.family)
		row_prefix(row, "source", &match->source);
	if (match->destination.addr.family)
		row_prefix(row, "destination", &match->destination);
	row_unless_zero(row, "protocol", match->protocol);
	row_unless_zero(row, "source-port", match->source_port);
	row_unless_zero(row, "destination-port", match->destination_port);
	if (match->has_dscp)
		row_number(row, "dscp", match->dscp);
}

static void fill_flows(struct page *page)
{
	static const char no_name[CONFIG_NAME_SIZE];
	const struct ingress_flows *flows = &page->router->inband->flows;
	const struct ingress_flow *only = ingress_flow_of(flows, page->filter.number), *flow;

	PAGE_FOREACH(flow, page, &flows->by_name, only ? only->spec.name : no_name) {
		struct row *row = page_add_row(page);

		row_text(row, "name", flow->spec.name);
		row_text(row, "origin", flow->configured ? "configured" : "provisioned");
		row_match(row, &flow->spec.match);
		row_boolean(row, "edge-to-edge", flow->spec.edge_to_edge);
		row_unless_zero(row, "transport-id", flow->spec.transport_id);
		row_unless_zero(row, "service-id", flow->spec.service_id);
		row_number(row, "packets",
			   MAX(flow->packets[FLOW_TRANSPORT], flow->packets[FLOW_SERVICE]));
	}
}

static void add_block(struct row *point, const struct block_record *block,
		      const struct point_count *count)
{
	static const char *const doubts[] = { [INBAND_PARTIAL] = "partial",
					      [INBAND_MISTIMED] = "mistimed",
					      [INBAND_OVERFLOW] = "overflow" };
	struct row *row = row_add_nested(point);

	row_number(row, "number", block->number);
	row_number(row, "packets", count->packets);
	row_number(row, "bytes", count->bytes);
	row_unless_zero(row, "marked-at", count->marked_at);
	row_text(row, "doubt", doubts[block->doubt]);
}

static void add_point(struct page *page, const struct points *points, const struct point *point)
{
	static const char *const roles[] = { "ingress", "transit", "egress" };
	struct row *row = page_add_row(page);

	row_number(row, "flow-id", ntohl(point->key.flow_id));
	row_text(row, "role", roles[point->role]);
	row_text(row, "direction", ntohl(point->key.direction) == INBAND_IN ? "in" : "out");
	row_link(row, "interface", page->router->kernel, ntohl(point->key.ifindex));
	row_addr(row, "next-hop", &point->key.next_hop);
	row_number(row, "distance", point->distance);
	row_number(row, "packets", point->packets);
	row_number(row, "bytes", point->bytes);
	/* The list of all has only the latest block. */
	for (size_t age = page->filter.given ? POINT_HISTORY : 1; age--;) {
		size_t at = (points->latest + POINT_HISTORY - age) % POINT_HISTORY;

		if (points->history[at].number)
			add_block(row, &points->history[at], &point->history[at]);
	}
}

static void fill_points(struct page *page)
{
	const struct points *points = &page->router->inband->points;
	struct point_key first = { .flow_id = htonl(page->filter.number) };
	const struct point *point;

	if (!page->filter.given) {
		PAGE_FOREACH(point, page, &points->all, NULL)
			add_point(page, points, point);
		return;
	}
	for (point = tree_at_or_after(&points->all, &first);
	     point && point->key.flow_id == first.flow_id; point = tree_after(&points->all, point))
		add_point(page, points, point);
}

static bool parse_flow_id(const char *word, struct filter *filter, struct error *error)
{
	const char *problem;

	filter->number = strtonum(word, LABEL_FIRST_UNRESERVED, LABEL_MAX, &problem);
	return !problem || error_set(error, "\"%s\" is not a Flow-ID, 16..%d", word, LABEL_MAX);
}

static bool measures(const struct router *router)
{
	return router->inband && router->config->flow_id.enabled;
}

static const struct operand flow_id_operand = { "FLOW-ID", parse_flow_id };
static const struct table summary_table = { .columns = summary_columns, .fill = fill_summary };
static const struct table flow_table = { "flow", flow_columns, .fill = fill_flows };
static const struct table block_table = { "block", .columns = block_columns };
static const struct table point_table = { "point", point_columns, &block_table, fill_points };
static const struct view flows_view = { "flows",
					{ &summary_table, &flow_table, &point_table },
					measures };

const struct command flow_commands[] = {
	{ "show flows", &flow_id_operand, .view = &flows_view },
	{ 0 },
};
