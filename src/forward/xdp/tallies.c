#include "forward/xdp/tallies.h"

#include <bpf/bpf.h>

#include "forward/xdp/programs.h"

#define BATCH 512

/* A walk that takes the entries out of a map. */
struct drain {
	const struct bpf_map *map;
	uint32_t position;
	uint32_t count; /* in the last batch */
	bool begun;
	int code;
};

static bool drain_batch(struct drain *drain, void *keys, void *values)
{
	if (drain->code)
		return false;
	drain->count = BATCH;
	drain->code = bpf_map_lookup_and_delete_batch(
		bpf_map__fd(drain->map), drain->begun ? &drain->position : NULL, &drain->position,
		keys, values, &drain->count, NULL);
	drain->begun = true;
	return !drain->code || drain->code == -ENOENT;
}

void tallies_take(const struct programs *programs, bool colour, struct forward_tallies *tallies)
{
	struct drain drain = { .map = colour ? programs->maps.odd_tallies
					     : programs->maps.even_tallies };
	uint32_t *overflowed = &programs->bss->globals.tallies_overflowed[colour];
	struct flow_passage passages[BATCH];
	struct flow_tally values[BATCH];

	while (drain_batch(&drain, passages, values))
		for (size_t i = 0; i < drain.count; i++)
			VEC_PUSH(&tallies->rows, (struct forward_tally){ passages[i], values[i] });
	if (__atomic_exchange_n(overflowed, 0, __ATOMIC_RELAXED) || drain.code != -ENOENT)
		tallies->incomplete = true;
}

void tallies_take_sightings(const struct programs *programs, struct forward_sightings *sightings)
{
	struct drain drain = { .map = programs->maps.sightings };
	struct flow_key keys[BATCH];
	struct flow_volume values[BATCH];

	while (drain_batch(&drain, keys, values))
		for (size_t i = 0; i < drain.count; i++)
			VEC_PUSH(&sightings->rows, (struct forward_sighting){ keys[i], values[i] });
}
