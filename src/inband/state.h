/* What inband.h keeps, for the views to read. */
#pragma once

#include "inband/blocks.h"
#include "inband/points.h"

struct inband {
	struct lsr *lsr;
	struct inband_observer observer;
	struct flow_settings settings;
	msec_t stop_popping_at;
	struct block_clock clock;
	struct ingress_flows flows;
	struct points points;
	uint64_t blocks;
	uint64_t doubtful_blocks;
	uint64_t sightings;
};
