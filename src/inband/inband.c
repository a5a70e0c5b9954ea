#include "inband/inband.h"

#include <bsd/string.h>

#include "inband/state.h"
#include "lsr/lsr.h"

/* The time of day may be stepped while the loop waits by the monotonic clock. */
#define MAX_WAIT SECONDS(1)

static msec_t time_of_day(const struct inband *inband)
{
	struct timespec now;

	clock_gettime(CLOCK_REALTIME, &now);
	return (nanoseconds_of(&now) + inband->settings.clock_offset) / NANOSECONDS_PER_MILLISECOND;
}

static void announce_block(const struct inband *inband, struct block_record record)
{
	struct point_reports reports = points_report(&inband->points);
	VEC(struct inband_port) ports = { 0 };
	const struct kernel_link *link;

	TREE_FOREACH(link, kernel_links(inband->lsr->kernel)) {
		struct inband_port port = { .ifindex = link->ifindex };

		if (!forward_link_carries_labels(inband->lsr->config, link))
			continue;
		strlcpy(port.interface, link->name, sizeof(port.interface));
		VEC_FOREACH(address, &link->addresses) {
			port.address = *address;
			VEC_PUSH(&ports, port);
		}
	}
	inband->observer.block(inband->observer.context,
			       &(struct inband_block){ record.number, inband->clock.period,
						       record.doubt, reports.list.items,
						       reports.list.count, ports.items,
						       ports.count });
	VEC_FREE(&reports.list);
	VEC_FREE(&ports);
}

static void read_block(struct inband *inband)
{
	struct block_record block = { .number = inband->clock.next };
	struct forward_tallies tallies =
		forward_take_tallies(inband->lsr->forward, block.number % 2);

	block.doubt = block_clock_advance(&inband->clock, time_of_day(inband));
	block = points_add_block(&inband->points, block, &tallies, inband->settings.clock_offset);
	VEC_FREE(&tallies.rows);
	inband->blocks++;
	inband->doubtful_blocks += block.doubt != INBAND_TRUSTED;
	if (inband->observer.block)
		announce_block(inband, block);
}

static void read_sightings(struct inband *inband)
{
	struct forward_sightings sightings = forward_take_sightings(inband->lsr->forward);

	inband->sightings += sightings.rows.count;
	VEC_FOREACH(row, &sightings.rows) {
		struct inband_sighting sighting = { .packets = row->volume.packets,
						    .bytes = row->volume.bytes };

		if (inband->observer.sighting &&
		    flow_match_of(inband->lsr, &row->key, &sighting.match))
			inband->observer.sighting(inband->observer.context, &sighting);
	}
	VEC_FREE(&sightings.rows);
}

/* Packets that are on their way are still popped for a while, as source labels are. */
static msec_t linger(struct inband *inband, msec_t now)
{
	if (inband->settings.pops && inband->stop_popping_at == NEVER)
		inband->stop_popping_at = now + LSR_EGRESS_LINGER;
	if (now >= inband->stop_popping_at) {
		inband->stop_popping_at = NEVER;
		inband->settings.pops = false;
		forward_set_flow_settings(inband->lsr->forward, &inband->settings);
	}
	return inband->stop_popping_at;
}

msec_t inband_run(struct inband *inband, msec_t now)
{
	if (!inband->settings.period)
		return linger(inband, now);

	msec_t today = time_of_day(inband), wait = block_clock_due(&inband->clock, today) - today;

	if (wait > 0)
		return now + MIN(wait, MAX_WAIT);
	read_block(inband);
	read_sightings(inband);
	return now;
}

static bool count_alike(const struct flow_settings *one, const struct flow_settings *other)
{
	return one->period == other->period && one->clock_offset == other->clock_offset &&
	       one->readable_depth == other->readable_depth && one->two_ids == other->two_ids &&
	       one->penultimate_pop == other->penultimate_pop &&
	       one->reads_service == other->reads_service;
}

static void start_counting(struct inband *inband)
{
	for (int colour = 0; colour < 2; colour++) {
		struct forward_tallies stale = forward_take_tallies(inband->lsr->forward, colour);

		VEC_FREE(&stale.rows);
	}
	points_clear(&inband->points);
	if (inband->settings.period)
		block_clock_start(&inband->clock, inband->lsr->config->measurement.block_period,
				  time_of_day(inband));
}

void inband_configure(struct inband *inband)
{
	struct flow_settings old = inband->settings;

	inband->settings = flow_settings_of(inband->lsr->config);
	if (inband->settings.pops)
		inband->stop_popping_at = NEVER;
	inband->settings.pops |= old.pops;
	forward_set_flow_settings(inband->lsr->forward, &inband->settings);
	ingress_flows_configure(&inband->flows);
	if (!count_alike(&old, &inband->settings))
		start_counting(inband);
}

struct inband *inband_create(struct lsr *lsr)
{
	struct inband *inband = xmalloc(sizeof(*inband));

	*inband = (struct inband){ .lsr = lsr, .stop_popping_at = NEVER };
	ingress_flows_init(&inband->flows, lsr);
	points_init(&inband->points, &inband->flows);
	inband_configure(inband);
	return inband;
}

void inband_destroy(struct inband *inband)
{
	if (!inband)
		return;
	points_clear(&inband->points);
	ingress_flows_destroy(&inband->flows);
	free(inband);
}

void inband_observe(struct inband *inband, const struct inband_observer *observer)
{
	inband->observer = observer ? *observer : (struct inband_observer){ 0 };
}

bool inband_provision(struct inband *inband, const struct flow_spec *flow, struct error *error)
{
	return ingress_flows_provision(&inband->flows, flow, error);
}

bool inband_withdraw(struct inband *inband, const char *name)
{
	return ingress_flows_withdraw(&inband->flows, name);
}

const struct flow_spec *inband_provisioned_after(const struct inband *inband, const char *name)
{
	char key[CONFIG_NAME_SIZE] = "";
	const struct ingress_flow *flow;

	strlcpy(key, name, sizeof(key));
	flow = tree_after(&inband->flows.by_name, key);
	while (flow && flow->configured)
		flow = tree_after(&inband->flows.by_name, flow);
	return flow ? &flow->spec : NULL;
}
