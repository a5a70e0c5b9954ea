/* The collectors that records go to, and the controller that flows come from. */
#include "export/export.h"
#include "control/command.h"
#include "provision/agent.h"

static const struct column collector_columns[] = {
	{ "name", "Collector", COLUMN_TEXT, .key = true },
	{ "address", "Address", .type = COLUMN_TEXT },
	{ "port", "Port", .type = COLUMN_NUMBER },
	{ "transport", "Transport", .type = COLUMN_TEXT },
	{ "up", "Up", COLUMN_BOOLEAN, .metric = "export_up",
	  .help = "Whether the collector is connected or, over UDP, no error is known." },
	{ "queued", "Queued", COLUMN_NUMBER, .metric = "export_queued_records",
	  .help = "IPFIX records that wait for the collector." },
	{ "sent", "Sent", COLUMN_COUNTER, .metric = "export_sent_records_total",
	  .help = "IPFIX records that the collector's socket took." },
	{ "lost", "Lost", COLUMN_COUNTER, .metric = "export_lost_records_total",
	  .help = "IPFIX records that were dropped, or are known not to have arrived." },
	{ "problem", "Problem", COLUMN_TEXT, .rare = true },
	{ 0 },
};

static const struct column controller_columns[] = {
	{ "address", "Controller", .type = COLUMN_TEXT },
	{ "connected", "Connected", COLUMN_BOOLEAN, .metric = "controller_connected",
	  .help = "Whether the controller is authenticated, and its list of flows is in force." },
	{ "flows", "Flows", COLUMN_NUMBER, .metric = "controller_flows",
	  .help = "Flows in the controller's list." },
	{ "refused", "Refused", COLUMN_NUMBER, .metric = "controller_refused_flows",
	  .help = "Flows in the controller's list that this router cannot measure." },
	{ "problem", "Problem", .type = COLUMN_TEXT },
	{ 0 },
};

static const struct column refusal_columns[] = {
	{ "name", "Refused flow", .type = COLUMN_TEXT },
	{ "reason", "Reason", .type = COLUMN_TEXT },
	{ 0 },
};

static void fill_collectors(struct page *page)
{
	VEC_FOREACH(slot, &page->router->exporter->targets) {
		const struct export_target *target = *slot;
		struct row *row = page_add_row(page);

		row_text(row, "name", target->config.name);
		row_addr(row, "address", &target->config.address);
		row_number(row, "port", target->config.port);
		row_text(row, "transport", target->config.tcp ? "tcp" : "udp");
		row_boolean(row, "up", target->up);
		row_number(row, "queued", export_target_queued(target));
		row_number(row, "sent", target->sent);
		row_number(row, "lost", target->lost);
		row_text(row, "problem", target->problem.text);
	}
}

static void fill_controller(struct page *page)
{
	const struct agent *agent = page->router->agent;
	struct row *row = page_add_row(page);

	row_addr(row, "address", &agent->config.address);
	row_boolean(row, "connected", agent->synchronized);
	row_number(row, "flows", agent->flows.count);
	row_number(row, "refused", agent->refused);
	row_text(row, "problem", agent->problem.text);
}

static void fill_refusals(struct page *page)
{
	const struct listed_flow *flow;

	PAGE_FOREACH(flow, page, &page->router->agent->flows, NULL) {
		struct row *row;

		if (!flow->refusal)
			continue;
		row = page_add_row(page);
		row_text(row, "name", flow->spec.name);
		row_text(row, "reason", flow->refusal);
	}
}

static bool exports(const struct router *router)
{
	return router->config->export.collectors.count;
}

static bool has_controller(const struct router *router)
{
	return router->config->controller.address.family;
}

static const struct table collector_table = { "collector", collector_columns,
					      .fill = fill_collectors };
static const struct table controller_table = { .columns = controller_columns,
					       .fill = fill_controller };
static const struct table refusal_table = { "refusal", refusal_columns, .fill = fill_refusals };
static const struct view export_view = { "export", { &collector_table }, exports };
static const struct view controller_view = { "controller",
					     { &controller_table, &refusal_table },
					     has_controller };

const struct command export_commands[] = {
	{ "show export", .view = &export_view },
	{ "show controller", .view = &controller_view },
	{ 0 },
};
