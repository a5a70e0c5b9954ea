/* The daemon as a whole: its status, its configuration, and reloading that. */
#include "base/background.h"
#include "control/reload.h"
#include "forward/restart/keeper.h"
#include "kernel/kernel.h"
#include "ldp/ldp.h"
#include "lsr/lsr.h"

static const struct column status_columns[] = {
	{ "version", "Version", .type = COLUMN_TEXT },
	{ "router-id", "Router ID", .type = COLUMN_TEXT },
	{ "backend", "Backend", .type = COLUMN_TEXT },
	{ "uptime", "Uptime", COLUMN_SECONDS, .metric = "uptime_seconds",
	  .help = "Time since the daemon started." },
	{ "routes", "Routes", COLUMN_NUMBER, .metric = "routes",
	  .help = "Prefixes in the kernel's main table." },
	{ "lsps", "LSPs", COLUMN_NUMBER, .metric = "lsps", .help = "FECs that have an LSP." },
	{ "labels", "Labels in use", COLUMN_NUMBER, .metric = "labels_in_use",
	  .help = "Local labels that are bound, or not yet released." },
	{ "labels-resting", "Resting", COLUMN_NUMBER, .metric = "labels_resting",
	  .help = "Labels in use that LDP keeps in case their FEC comes back." },
	{ "labels-exhausted", "Out of labels", COLUMN_BOOLEAN, .metric = "labels_exhausted",
	  .help = "Whether the local label range has run out." },
	{ "start", "Start", .type = COLUMN_TEXT },
	{ "recovering", "Recovering", COLUMN_BOOLEAN, .metric = "recovering",
	  .help = "Whether entries from before a restart still wait for the protocols." },
	{ "stale-entries", "Stale entries", COLUMN_NUMBER, .metric = "stale_entries",
	  .help = "Entries from before a restart that no protocol has confirmed." },
	{ "config-file", "Config file", .type = COLUMN_TEXT },
	{ "reloads", "Reloads", COLUMN_NUMBER, .metric = "reloads_total",
	  .help = "Attempts to reload the configuration." },
	{ "reload-refused", NULL, COLUMN_BOOLEAN, .metric = "reload_refused",
	  .help = "Whether the last reload was refused." },
	{ "reload-error", "Last reload refused", .type = COLUMN_TEXT },
	{ 0 },
};

static void add_restart(struct row *row, const struct lsr *lsr, const struct keeper *keeper)
{
	const char *reason = keeper_cold_reason(keeper);
	char *start = reason ? xasprintf("cold, since %s", reason) : xstrdup("graceful");

	row_text(row, "start", start);
	row_boolean(row, "recovering", lsr->restart.recovering);
	row_number(row, "stale-entries", keeper_stale_count(keeper));
	free(start);
}

static void fill_status(struct page *page)
{
	const struct router *router = page->router;
	struct row *row = page_add_row(page);

	row_text(row, "version", PACKAGE_VERSION);
	row_router_id(row, "router-id", router->config->router_id);
	row_text(row, "backend", forward_backend_name(router->forward));
	row_duration(row, "uptime", page->now - router->started_at);
	row_number(row, "routes", kernel_routes(router->kernel)->count);
	row_number(row, "lsps", router->lsr->lsps.count);
	row_number(row, "labels", router->lsr->labels.in_use);
	row_number(row, "labels-resting", router->ldp ? router->ldp->resting_labels.count : 0);
	row_boolean(row, "labels-exhausted", router->lsr->labels.exhausted);
	if (lsr_keeps_state(router->lsr))
		add_restart(row, router->lsr, forward_keeper(router->forward));
	row_text(row, "config-file", router->config_path);
	row_number(row, "reloads", router->reloads);
	row_boolean(row, "reload-refused", *router->reload_error.text);
	row_text(row, "reload-error", router->reload_error.text);
}

static const struct table status_table = { .columns = status_columns, .fill = fill_status };
static const struct view status_view = { "status", .tables = { &status_table } };

struct printing {
	struct task task;
	const struct router *router;
	enum config_format format;
	struct job *waiter; /* or NULL */
	char *text;
};

static void print_config(struct task *task)
{
	struct printing *printing = CONTAINER_OF(task, struct printing, task);

	printing->text = config_print(printing->router->config, printing->format);
}

static void send_config(struct task *task)
{
	struct printing *printing = CONTAINER_OF(task, struct printing, task);
	const char *text = printing->text;

	if (printing->waiter && text)
		evbuffer_add(printing->waiter->reply->out, text, strlen(text));
	if (printing->waiter)
		job_finish(printing->waiter, text ? NULL : "the daemon is stopping");
	free(printing->text);
	free(printing);
}

static bool show_config(const struct request *request, struct reply *reply)
{
	struct printing *printing = xcalloc(1, sizeof(*printing));

	printing->task = (struct task){ .work = print_config, .done = send_config };
	printing->router = request->router;
	printing->format = request->format == OUTPUT_XML ? CONFIG_XML : CONFIG_JSON;
	job_await(reply, &printing->waiter);
	background_add(request->router->background, &printing->task);
	return true;
}

static bool reload(const struct request *request, struct reply *reply)
{
	reload_start(request->router, reply);
	return true;
}

const struct command daemon_commands[] = {
	{ "show status", .view = &status_view },
	{ "show config", .run = show_config, .prints_document = true },
	{ "reload", .run = reload },
	{ 0 },
};
