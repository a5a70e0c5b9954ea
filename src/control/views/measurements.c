/* The configured measurements, and the SFLs that end here. */
#include "control/command.h"
#include "control/views/measured.h"

static const struct column measurement_columns[] = {
	{ "name", "Name", COLUMN_TEXT, .key = true },
	{ "method", "Method", .type = COLUMN_TEXT },
	{ "egress", "Egress", .type = COLUMN_TEXT },
	{ "active", "Active", COLUMN_BOOLEAN, .metric = "measurement_active",
	  .help = "Whether the measurement's packets are being marked." },
	{ "label", "SFLs", COLUMN_LABEL, .list = true },
	{ "sent", "Sent", COLUMN_COUNTER, .metric = "measurement_sent_packets_total",
	  .help = "Packets sent in blocks whose loss is known." },
	{ "lost", "Lost", COLUMN_COUNTER, .metric = "measurement_lost_packets_total",
	  .help = "Those of them that the egress did not receive." },
	{ "blocks", "Blocks", COLUMN_COUNTER, .metric = "measurement_blocks_total",
	  .help = "Blocks whose loss is known." },
	{ "unknown-blocks", "Unknown", COLUMN_COUNTER, .metric = "measurement_unknown_blocks_total",
	  .help = "Blocks whose loss is not known." },
	{ "round-trip", "Round trip (us)", COLUMN_NUMBER,
	  .metric = "measurement_round_trip_microseconds",
	  .help = "The latest delay, out on the LSP and back by IP." },
	{ "one-way", "One way (us)", COLUMN_NUMBER, .metric = "measurement_one_way_microseconds",
	  .help = "The latest delay on the LSP, by both routers' clocks." },
	{ "problem", "Problem", .type = COLUMN_TEXT },
	{ 0 },
};

static const struct column label_columns[] = {
	{ "label", "SFL", COLUMN_LABEL, .key = true },
	{ "source", "Source", COLUMN_TEXT, .key = true },
	{ "original", "Stands for", .type = COLUMN_LABEL },
	{ "expires", "Expires", .type = COLUMN_SECONDS },
	{ "packets", "Packets", COLUMN_COUNTER, .metric = "sfl_packets_total",
	  .help = "Packets received with the synonymous flow label." },
	{ "bytes", "Bytes", COLUMN_COUNTER, .metric = "sfl_bytes_total",
	  .help = "Payload bytes received with the synonymous flow label." },
	{ "first-arrival", "First", COLUMN_TEXT, .rare = true },
	{ "latest-arrival", "Latest", COLUMN_TEXT, .rare = true },
	{ 0 },
};

static const struct column sampling_columns[] = {
	{ "taken", "Taken", COLUMN_COUNTER, .metric = "sfl_samples_total",
	  .help = "Samples of packets with a synonymous flow label that reached the daemon." },
	{ "lost", "Lost", COLUMN_COUNTER, .metric = "sfl_lost_samples_total",
	  .help = "Samples that did not reach the daemon." },
	{ 0 },
};

static const struct column sample_columns[] = {
	{ "sequence", "Sample", COLUMN_COUNTER, .key = true },
	{ "label", "SFL", .type = COLUMN_LABEL },
	{ "requester", "Requester", .type = COLUMN_TEXT },
	{ "time", "Time", .type = COLUMN_TEXT },
	{ "length", "Length", .type = COLUMN_NUMBER },
	{ "source", "Source", .type = COLUMN_TEXT },
	{ "destination", "Destination", .type = COLUMN_TEXT },
	{ "protocol", "Protocol", .type = COLUMN_NUMBER },
	{ "source-port", "From port", .type = COLUMN_NUMBER },
	{ "destination-port", "To port", .type = COLUMN_NUMBER },
	{ 0 },
};

static const struct column message_columns[] = {
	{ "outcome", "Outcome", COLUMN_TEXT, .key = true },
	{ "packets", "Messages", COLUMN_COUNTER, .metric = "measurement_messages_total",
	  .help = "Measurement queries and SFL requests that reached this router." },
	{ 0 },
};

static void add_measurement(struct page *page, const struct flow *flow)
{
	enum meter_kind kind = flow->config.flow.kind;
	struct row *row = page_add_row(page);

	row_text(row, "name", flow->config.flow.name);
	row_text(row, "method",
		 kind == METER_SOURCE	    ? "source-label"
		 : meter_is_aggregate(kind) ? "aggregate-sfl"
					    : "sfl");
	if (flow->has_target)
		row_prefix(row, "egress", &flow->target.key.egress);
	row_boolean(row, "active", flow->meter.in_force);
	for (int colour = 0; colour < 2 && kind != METER_SOURCE && flow->meter.in_force; colour++)
		row_label(row, "label", flow->labels[colour]);
	row_totals(row, &flow->totals);
	row_delay(row, &flow->delay);
	row_text(row, "problem", flow->problem.text);
}

static void fill_measurements(struct page *page)
{
	const struct flow *flow;

	PAGE_FOREACH(flow, page, &page->router->measure->configured, NULL)
		add_measurement(page, flow);
}

/* RFC 3339. It sets nothing for 0. */
static void row_time(struct row *row, const char *name, uint64_t nanoseconds)
{
	time_t seconds = nanoseconds / NANOSECONDS_PER_SECOND;
	char text[32];
	struct tm parts;

	if (nanoseconds && strftime(text, sizeof(text), "%FT%T", gmtime_r(&seconds, &parts)))
		row_format(row, name, "%s.%06lluZ", text,
			   nanoseconds % NANOSECONDS_PER_SECOND / 1000);
}

static void add_label(struct page *page, const struct grant *grant)
{
	struct forward_counter counter = forward_label_counter(page->router->forward, grant->label);
	struct watch watch = forward_get_watch(page->router->forward, grant->label);
	struct row *row = page_add_row(page);

	row_label(row, "label", grant->label);
	row_addr(row, "source", &grant->source);
	row_label(row, "original", grant->original);
	if (grant->expires_at != NEVER)
		row_duration(row, "expires", MAX(grant->expires_at - page->now, 0));
	row_number(row, "packets", counter.packets);
	row_number(row, "bytes", counter.bytes);
	row_time(row, "first-arrival", watch.first);
	row_time(row, "latest-arrival", watch.latest);
}

static void fill_labels(struct page *page)
{
	const struct grant *grant;

	PAGE_FOREACH(grant, page, &page->router->measure->grants.labels, NULL)
		add_label(page, grant);
}

static void fill_messages(struct page *page)
{
	for (unsigned outcome = 0; outcome < MEASURE_OUTCOME_COUNT; outcome++) {
		uint64_t count = page->router->measure->outcomes[outcome];
		struct row *row = page_add_row(page);

		row_text(row, "outcome", measure_outcome_name(outcome));
		row_number(row, "packets", count);
		row->idle = !count;
	}
}

static void fill_sampling(struct page *page)
{
	const struct samples *samples = &page->router->measure->grants.samples;
	struct row *row = page_add_row(page);

	row_number(row, "taken", samples->taken);
	row_number(row, "lost", samples->lost);
}

static void add_sample(struct page *page, uint64_t number, const struct sample *sample)
{
	struct row *row = page_add_row(page);

	row_number(row, "sequence", number);
	row_label(row, "label", sample->label);
	row_addr(row, "requester", &sample->requester);
	row_time(row, "time", sample->time);
	row_number(row, "length", sample->length);
	row_addr(row, "source", &sample->source);
	row_addr(row, "destination", &sample->destination);
	if (sample->source.family)
		row_number(row, "protocol", sample->protocol);
	if (sample->has_ports) {
		row_number(row, "source-port", sample->source_port);
		row_number(row, "destination-port", sample->destination_port);
	}
}

_Static_assert(SAMPLES_KEPT <= PAGE_ITEMS, "the samples fit one page");

static void fill_samples(struct page *page)
{
	const struct samples *samples = &page->router->measure->grants.samples;

	for (uint64_t number = samples_oldest(samples); number < samples->taken; number++)
		add_sample(page, number, samples_at(samples, number));
}

static bool measures(const struct router *router)
{
	return router->measure != NULL;
}

static const struct table measurement_table = { "measurement", measurement_columns,
						.fill = fill_measurements };
static const struct table label_table = { "label", label_columns, .fill = fill_labels };
static const struct table message_table = { "message", message_columns, .fill = fill_messages };
static const struct table sampling_table = { NULL, sampling_columns, .fill = fill_sampling };
static const struct table sample_table = { "sample", sample_columns, .fill = fill_samples };
static const struct view samples_view = { "sfl-samples",
					  { &sampling_table, &sample_table },
					  measures };
static const struct view measurements_view = { "measurements", { &measurement_table }, measures };
static const struct view sfl_view = { "sfl", { &label_table, &message_table }, measures };

const struct command measurement_commands[] = {
	{ "show measurements", .view = &measurements_view },
	{ "show sfl", .view = &sfl_view },
	{ "show sfl samples", .view = &samples_view },
	{ 0 },
};
