/*
 * The forwarding plane's part in measuring by Flow-ID, which is the pipeline's on every backend.
 * What is set is copied, and in force at once.
 */
#pragma once

#include <stdint.h>

#include "forward/pipeline/flow.h"
#include "lib/vec.h"

struct config;
struct forward;

struct forward_tally {
	struct flow_passage passage;
	struct flow_tally tally;
};

struct forward_tallies {
	VEC(struct forward_tally) rows;
	bool incomplete; /* some packets found no room to be counted */
};

struct forward_sighting {
	struct flow_key key;
	struct flow_volume volume;
};

struct forward_sightings {
	VEC(struct forward_sighting) rows;
};

/* A backend starts with these, as after a graceful restart Flow-IDs come from the first moment. */
struct flow_settings flow_settings_of(const struct config *config);
void forward_set_flow_settings(struct forward *forward, const struct flow_settings *settings);
void forward_set_flow_shapes(struct forward *forward, const struct flow_shapes *shapes);
void forward_set_flow_bucket(struct forward *forward, uint32_t index,
			     const struct flow_bucket *bucket);

/*
 * Both give what was counted since the last call, in any order, and the caller frees the rows. A
 * key may have several. A colour's count is exact only if no packet has that colour meanwhile.
 */
struct forward_tallies forward_take_tallies(struct forward *forward, bool colour);
struct forward_sightings forward_take_sightings(struct forward *forward);
