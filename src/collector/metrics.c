#include "collector/metrics.h"

#include <inttypes.h>

#include "control/render.h"

#define MAX_SITES 4096
#define PREFIX "whence_collector_"

/* Something that has a series, with its labels as text. */
struct subject {
	char *labels;
	struct totals totals;
	struct summary summary;
};

struct subjects {
	const char *noun;
	VEC(struct subject) list;
};

static void add_family(struct evbuffer *out, const char *noun, const char *name, const char *help)
{
	const char *suffix = strrchr(name, '_');

	evbuffer_add_printf(out, "# HELP " PREFIX "%s%s %s\n# TYPE " PREFIX "%s%s %s\n", noun, name,
			    help, noun, name,
			    suffix && !strcmp(suffix, "_total") ? "counter" : "gauge");
}

static void add_count(struct evbuffer *out, const char *noun, const char *name, const char *labels,
		      uint64_t count)
{
	evbuffer_add_printf(out, PREFIX "%s%s{%s} %" PRIu64 "\n", noun, name, labels, count);
}

static void add_single(struct evbuffer *out, const char *name, uint64_t count, const char *help)
{
	add_family(out, "", name, help);
	evbuffer_add_printf(out, PREFIX "%s %" PRIu64 "\n", name, count);
}

static void add_label(struct evbuffer *labels, const char *name, const char *value)
{
	evbuffer_add_printf(labels, "%s%s=", evbuffer_get_length(labels) ? "," : "", name);
	add_quoted(labels, value, strlen(value));
}

/* Frees the buffer. The caller frees its text. */
static char *finish(struct evbuffer *buffer)
{
	char *text = xcalloc(evbuffer_get_length(buffer) + 1, 1);

	evbuffer_remove(buffer, text, evbuffer_get_length(buffer));
	evbuffer_free(buffer);
	return text;
}

static void add_subject(struct subjects *subjects, struct evbuffer *labels,
			const struct series *series, const struct window *window)
{
	VEC_PUSH(&subjects->list, (struct subject){ finish(labels), series->totals,
						    series_summarise(series, window) });
}

static void add_seconds(struct evbuffer *out, const char *noun, const char *name,
			const struct subject *subject, int64_t microseconds)
{
	evbuffer_add_printf(out, PREFIX "%s%s{%s} %.6f\n", noun, name, subject->labels,
			    (double)microseconds / 1e6);
}

/* Frees the subjects. */
static void add_subjects(struct evbuffer *out, struct subjects *subjects)
{
	const char *noun = subjects->noun;

	add_family(out, noun, "sent_packets_total",
		   "Packets sent in the blocks that were counted.");
	VEC_FOREACH(each, &subjects->list)
		add_count(out, noun, "sent_packets_total", each->labels, each->totals.sent);
	add_family(out, noun, "lost_packets_total",
		   "Packets lost in the blocks that were counted.");
	VEC_FOREACH(each, &subjects->list)
		add_count(out, noun, "lost_packets_total", each->labels, each->totals.lost);
	add_family(out, noun, "unknown_blocks_total", "Blocks whose loss is not known.");
	VEC_FOREACH(each, &subjects->list)
		add_count(out, noun, "unknown_blocks_total", each->labels,
			  each->totals.unknown_blocks);
	add_family(out, noun, "delay_seconds",
		   "The latest one-way delay, with the clocks' offset.");
	VEC_FOREACH(each, &subjects->list)
		if (each->summary.delays)
			add_seconds(out, noun, "delay_seconds", each, each->summary.delay);
	add_family(out, noun, "jitter_seconds", "The mean change of delay from block to block.");
	VEC_FOREACH(each, &subjects->list)
		if (each->summary.delays > 1)
			add_seconds(out, noun, "jitter_seconds", each, each->summary.jitter);
	VEC_FOREACH(each, &subjects->list)
		free(each->labels);
	VEC_FREE(&subjects->list);
}

/* Each end is a router ID and an interface. Neither can hold a space or a slash. */
static void add_ends(struct evbuffer *labels, const char *name, const struct end *ends)
{
	struct evbuffer *value = evbuffer_new();
	char *text;

	for (const struct end *end = ends; end < ends + PLACE_MAX_ENDS && end->router; end++)
		evbuffer_add_printf(value, "%s%s%s%s", end == ends ? "" : " ",
				    ROUTER_ID_TEXT(end->router), *end->interface ? "/" : "",
				    end->interface);
	text = finish(value);
	add_label(labels, name, text);
	free(text);
}

static void add_sites(struct evbuffer *out, const struct results *results)
{
	struct subjects subjects = { .noun = "hop_" };

	for (const struct site *site = tree_first(&results->sites);
	     site && subjects.list.count < MAX_SITES; site = tree_after(&results->sites, site)) {
		struct evbuffer *labels = evbuffer_new();

		add_label(labels, "kind", place_kind_name(site->place.kind));
		add_ends(labels, "from", site->place.from);
		if (site->place.next_hop.family)
			add_label(labels, "to", ADDR_TEXT(&site->place.next_hop));
		else
			add_ends(labels, "to", site->place.to);
		add_subject(&subjects, labels, &site->series, &results->window);
	}
	add_single(out, "hops_left_out", results->sites.count - subjects.list.count,
		   "Hops past the limit, which have no metrics.");
	add_subjects(out, &subjects);
}

static void add_flows(struct evbuffer *out, const struct results *results, size_t limit)
{
	struct subjects subjects = { .noun = "flow_" };

	for (const struct result *result = tree_first(&results->by_id);
	     result && subjects.list.count < limit; result = tree_after(&results->by_id, result)) {
		struct evbuffer *labels = evbuffer_new();

		evbuffer_add_printf(labels, "flow_id=\"%u\"", result->flow_id);
		add_label(labels, "name", result->identity.name);
		add_label(labels, "ingress", ROUTER_ID_TEXT(result->identity.ingress));
		add_subject(&subjects, labels, &result->whole, &results->window);
	}
	add_single(out, "flows", results->by_id.count, "Flow-IDs that have results.");
	add_single(out, "flows_left_out", results->by_id.count - subjects.list.count,
		   "Flow-IDs past http/metric-flows, which have no metrics of their own.");
	add_subjects(out, &subjects);
}

static void add_router(struct evbuffer *out, const char *name, const struct reporter *reporter,
		       uint64_t count)
{
	struct evbuffer *labels = evbuffer_new();
	char *text;

	add_label(labels, "router", ROUTER_ID_TEXT(reporter->id));
	add_label(labels, "name", reporter->name);
	text = finish(labels);
	add_count(out, "router_", name, text, count);
	free(text);
}

static void add_routers(struct evbuffer *out, const struct reporters *reporters)
{
	const struct reporter *reporter;

	add_family(out, "router_", "reporting", "0 if its latest block was due, and unusable.");
	TREE_FOREACH(reporter, &reporters->by_id)
		add_router(out, "reporting", reporter, reporter_is_well(reporter));
	add_family(out, "router_", "missed_blocks_total", "Its blocks that could not be used.");
	TREE_FOREACH(reporter, &reporters->by_id)
		add_router(out, "missed_blocks_total", reporter, reporter->missed_blocks);
}

static void add_cell(struct evbuffer *out, const char *name, const struct cell *cell,
		     uint64_t count)
{
	char *labels = xasprintf("identifier=\"%u\",source=\"%s\",egress=\"%s\"", cell->identifier,
				 cell->reading.router ? ROUTER_ID_TEXT(cell->reading.router) : "",
				 ROUTER_ID_TEXT(cell->egress));

	add_count(out, "matrix_", name, labels, count);
	free(labels);
}

static void add_matrix(struct evbuffer *out, const struct matrix *matrix)
{
	const struct cell *cell;

	add_family(out, "matrix_", "packets_total",
		   "Packets from a source that ended at an egress.");
	TREE_FOREACH(cell, &matrix->cells)
		add_cell(out, "packets_total", cell, cell->reading.packets);
	add_family(out, "matrix_", "bytes_total", "Bytes from a source that ended at an egress.");
	TREE_FOREACH(cell, &matrix->cells)
		add_cell(out, "bytes_total", cell, cell->reading.bytes);
}

static void add_intake(struct evbuffer *out, const struct intake_counters *counters)
{
	const struct {
		const char *labels;
		uint64_t count;
	} faults[] = {
		{ "reason=\"forbidden\"", counters->forbidden },
		{ "reason=\"too-many-sessions\"", counters->crowded },
		{ "reason=\"malformed\"", counters->ipfix.malformed },
		{ "reason=\"no-template\"", counters->ipfix.without_template },
		{ "reason=\"too-many-templates\"", counters->ipfix.refused_templates },
		{ "reason=\"unknown-record\"", counters->ipfix.skipped },
	};

	add_single(out, "ipfix_sessions", counters->sessions, "Transport sessions.");
	add_single(out, "ipfix_records_total", counters->ipfix.records, "Records that were read.");
	add_single(out, "ipfix_missed_records_total", counters->ipfix.missed,
		   "Records that did not arrive, by the sequence numbers.");
	add_family(out, "ipfix_", "discards_total", "Input that was not used, by the reason.");
	for (size_t i = 0; i < ARRAY_SIZE(faults); i++)
		add_count(out, "ipfix_", "discards_total", faults[i].labels, faults[i].count);
}

void collector_metrics(const struct collector *collector, struct evbuffer *out)
{
	const struct join *join = &collector->join;
	struct intake_counters counters = intake_counters(collector->intake);

	add_sites(out, &join->results);
	add_flows(out, &join->results, collector->settings->http.metric_flows);
	add_routers(out, &join->reporters);
	add_matrix(out, &collector->matrix);
	add_intake(out, &counters);
	add_single(out, "untimely_records_total", join->untimely,
		   "Records that were late, early, or of another block period.");
	add_single(out, "over_limit_total", join->results.refused + collector->matrix.refused,
		   "Records and hops for which there was no room.");
}
