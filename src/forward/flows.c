#include "forward/flows.h"

#include "base/clock.h"
#include "forward/backend.h"
#include "forward/software/tables.h"

struct flow_settings flow_settings_of(const struct config *config)
{
	const struct config_flow_id *own = &config->flow_id;

	return (struct flow_settings){
		.period = (uint64_t)config->measurement.block_period * NANOSECONDS_PER_MILLISECOND,
		.clock_offset = own->clock_offset * 1000LL,
		.readable_depth = own->readable_depth,
		.pops = own->enabled,
		.penultimate_pop = own->penultimate_pop,
		.reads_service = own->read_service,
		.two_ids = own->two_ids,
		.sights = own->report_new_flows,
	};
}

void forward_set_flow_settings(struct forward *forward, const struct flow_settings *settings)
{
	struct tables *tables = forward_tables(forward);

	if (!tables)
		return;
	pthread_mutex_lock(&tables->lock);
	tables->settings.flow = *settings;
	ACCELERATE(tables->rows.accelerator, set_settings, &tables->settings);
	pthread_mutex_unlock(&tables->lock);
}

static void set_row(struct forward *forward, uint32_t index, const void *bytes, size_t size)
{
	struct tables *tables = forward_tables(forward);

	if (!tables)
		return;
	pthread_mutex_lock(&tables->lock);
	rows_set(&tables->rows, TABLE_FLOWS, index, bytes, size);
	pthread_mutex_unlock(&tables->lock);
}

void forward_set_flow_shapes(struct forward *forward, const struct flow_shapes *shapes)
{
	set_row(forward, FLOW_SHAPES_ROW, shapes->count ? shapes : NULL, sizeof(*shapes));
}

void forward_set_flow_bucket(struct forward *forward, uint32_t index,
			     const struct flow_bucket *bucket)
{
	set_row(forward, index, bucket->count ? bucket : NULL,
		offsetof(struct flow_bucket, rules) + bucket->count * sizeof(*bucket->rules));
}

struct forward_tallies forward_take_tallies(struct forward *forward, bool colour)
{
	struct tables *tables = forward_tables(forward);
	struct forward_tallies tallies = { 0 };

	if (!tables)
		return tallies;

	struct ledger *ledger = &tables->tallies[colour];

	pthread_mutex_lock(&tables->lock);
	if (ledger->count)
		VEC_APPEND(&tallies.rows, ledger->items, ledger->count);
	tallies.incomplete = ledger->overflowed;
	ledger_empty(ledger, TALLY_FORMAT);
	pthread_mutex_unlock(&tables->lock);
	ACCELERATE(tables->rows.accelerator, add_tallies, colour, &tallies);
	return tallies;
}

struct forward_sightings forward_take_sightings(struct forward *forward)
{
	struct tables *tables = forward_tables(forward);
	struct forward_sightings sightings = { 0 };

	if (!tables)
		return sightings;
	pthread_mutex_lock(&tables->lock);
	if (tables->sightings.count)
		VEC_APPEND(&sightings.rows, tables->sightings.items, tables->sightings.count);
	ledger_empty(&tables->sightings, SIGHTING_FORMAT);
	pthread_mutex_unlock(&tables->lock);
	ACCELERATE(tables->rows.accelerator, add_sightings, &sightings);
	return sightings;
}
