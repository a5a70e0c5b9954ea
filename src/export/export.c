#include "export/export.h"

#include <unistd.h>

#include "inband/inband.h"
#include "lsr/lsr.h"
#include "measure/samples.h"

#define SAME(ours, theirs) _Static_assert((int)(ours) == (int)(theirs), "it is sent as it is")
SAME(INBAND_OUT, IPFIX_OUT);
SAME(INBAND_TRANSIT, IPFIX_TRANSIT);
SAME(INBAND_EGRESS, IPFIX_EGRESS);
SAME(INBAND_TRANSPORT, IPFIX_TRANSPORT);
SAME(INBAND_SERVICE, IPFIX_SERVICE);
SAME(INBAND_PARTIAL, IPFIX_PARTIAL);
SAME(INBAND_MISTIMED, IPFIX_MISTIMED);
SAME(INBAND_OVERFLOW, IPFIX_OVERFLOW);

static uint64_t milliseconds_since_1970(void)
{
	struct timespec now;

	clock_gettime(CLOCK_REALTIME, &now);
	return nanoseconds_of(&now) / 1000000;
}

static msec_t period_of(const struct exporter *exporter)
{
	uint32_t period = exporter->lsr->config->measurement.block_period;

	return period ? period : IPFIX_SOURCE_PERIOD;
}

static void add(struct exporter *exporter, struct ipfix_record *record)
{
	record->router_id = exporter->lsr->config->router_id;
	VEC_FOREACH(target, &exporter->targets)
		export_target_add(*target, record);
}

static void add_port(struct exporter *exporter, const struct inband_port *port)
{
	struct ipfix_record record = { IPFIX_INTERFACE,
				       .interface = { port->ifindex, .address = port->address } };

	memcpy(record.interface.name, port->interface, IF_NAMESIZE);
	add(exporter, &record);
}

static void add_report(struct exporter *exporter, const struct inband_report *report,
		       const struct ipfix_interval *block)
{
	struct ipfix_record record = { .kind = IPFIX_REPORT };

	record.report = (struct ipfix_report){
		.block = *block,
		.packets = report->packets,
		.bytes = report->bytes,
		.marked_at = report->marked_at,
		.flow_id = report->flow_id,
		.in_ifindex = report->direction == INBAND_IN ? report->ifindex : 0,
		.out_ifindex = report->direction == INBAND_OUT ? report->ifindex : 0,
		.direction = report->direction,
		.role = report->role,
		.layer = report->layer,
		.distance = report->distance,
		.edge_to_edge = report->edge_to_edge,
		.next_hop = report->next_hop,
	};
	if (report->name)
		strncpy(record.report.name, report->name, sizeof(record.report.name) - 1);
	add(exporter, &record);
}

static void on_block(void *context, const struct inband_block *block)
{
	struct ipfix_interval interval = { block->number * block->period,
					   (block->number + 1) * block->period };
	struct ipfix_record end = { IPFIX_BLOCK_END,
				    .block_end = { interval, block->report_count, block->doubt } };

	for (size_t i = 0; i < block->port_count; i++)
		add_port(context, &block->ports[i]);
	for (size_t i = 0; i < block->report_count; i++)
		add_report(context, &block->reports[i], &interval);
	add(context, &end);
}

static void on_sighting(void *context, const struct inband_sighting *sighting)
{
	const struct flow_match *match = &sighting->match;
	struct ipfix_record record = { .kind = IPFIX_NEW_FLOW };
	uint64_t now = milliseconds_since_1970();

	record.new_flow = (struct ipfix_new_flow){
		.seen = { now - period_of(context), now },
		.packets = sighting->packets,
		.bytes = sighting->bytes,
		.tuple = { match->source.addr, match->destination.addr, match->source_port,
			   match->destination_port, match->protocol },
		.dscp = match->dscp,
	};
	memcpy(record.new_flow.vrf, match->vrf, IF_NAMESIZE);
	add(context, &record);
}

static void add_sample(struct exporter *exporter, const struct sample *sample)
{
	struct ipfix_record record = {
		IPFIX_SAMPLE,
		.sample = { sample->time, sample->label, sample->length, sample->requester,
			    .tuple = { sample->source, sample->destination,
				       .protocol = sample->protocol } },
	};

	if (sample->has_ports) {
		record.sample.tuple.source_port = sample->source_port;
		record.sample.tuple.destination_port = sample->destination_port;
	}
	add(exporter, &record);
}

/* The ring is longer than the pipeline's queue, and is read each time that is emptied. */
static void add_samples(struct exporter *exporter)
{
	const struct samples *samples = exporter->samples;

	for (uint64_t i = MAX(exporter->next_sample, samples_oldest(samples)); i < samples->taken;
	     i++)
		add_sample(exporter, samples_at(samples, i));
	exporter->next_sample = samples->taken;
}

static void add_sources(struct exporter *exporter)
{
	struct lsr *lsr = exporter->lsr;
	struct forward_source_counts counts = forward_source_counts(lsr->forward);
	struct ipfix_record record = { IPFIX_SOURCE,
				       .source = { .read_at = milliseconds_since_1970(),
						   .epoch = forward_counter_epoch(lsr->forward) } };

	VEC_FOREACH(row, &counts.rows) {
		const struct source *source = source_find(&lsr->sources, row->identifier);

		if (row->label != LABEL_NONE)
			continue;
		record.source.identifier = row->identifier;
		record.source.router = source ? source->claims.items->router : 0;
		record.source.packets = row->counter.packets;
		record.source.bytes = row->counter.bytes;
		add(exporter, &record);
	}
	VEC_FREE(&counts.rows);
}

static void add_router(struct exporter *exporter)
{
	struct ipfix_record record = { IPFIX_ROUTER, .router_id = exporter->lsr->config->router_id,
				       .router = { .name = "" } };

	/* A longer name is cut, which is no failure here. */
	gethostname(record.router.name, sizeof(record.router.name) - 1);
	VEC_FOREACH(target, &exporter->targets) {
		record.router.not_sent = (*target)->lost;
		export_target_add(*target, &record);
	}
}

msec_t exporter_run(struct exporter *exporter, msec_t now)
{
	add_samples(exporter);
	if (!exporter->targets.count)
		return NEVER;
	if (now >= exporter->counters_due) {
		exporter->counters_due = now + period_of(exporter);
		add_router(exporter);
		add_sources(exporter);
	}
	return exporter->counters_due;
}

/* Takes the running target that has this config out of the exporter, or makes one. */
static struct export_target *claim(struct exporter *exporter, const struct config_collector *config)
{
	VEC_FOREACH(slot, &exporter->targets) {
		struct export_target *target = *slot;

		if (!memcmp(&target->config, config, sizeof(*config))) {
			VEC_REMOVE(&exporter->targets, slot);
			return target;
		}
	}
	return export_target_create(exporter->loop, config);
}

static void destroy_targets(struct exporter *exporter)
{
	VEC_FOREACH(target, &exporter->targets)
		export_target_destroy(*target);
	VEC_FREE(&exporter->targets);
}

void exporter_configure(struct exporter *exporter)
{
	const struct config *config = exporter->lsr->config;
	__typeof__(exporter->targets) targets = { 0 };

	VEC_FOREACH(collector, &config->export.collectors) {
		struct export_target *target = claim(exporter, collector);

		export_target_configure(target, &config->export, config->router_id);
		VEC_PUSH(&targets, target);
	}
	destroy_targets(exporter);
	exporter->targets = targets;
	exporter->counters_due = 0;
}

struct exporter *exporter_create(struct event_base *loop, struct lsr *lsr, struct inband *inband,
				 const struct samples *samples)
{
	struct exporter *exporter = xmalloc(sizeof(*exporter));

	*exporter = (struct exporter){ loop, lsr, inband, .samples = samples };
	inband_observe(inband, &(struct inband_observer){ on_block, on_sighting, exporter });
	return exporter;
}

void exporter_destroy(struct exporter *exporter)
{
	if (!exporter)
		return;
	inband_observe(exporter->inband, NULL);
	destroy_targets(exporter);
	free(exporter);
}
