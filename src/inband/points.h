/*
 * The places where this router has lately seen each Flow-ID, with their last few blocks. It borrows
 * the flows. Views may read it.
 */
#pragma once

#include "inband/flows.h"
#include "inband/inband.h"

#define POINT_LIMIT 262144
#define POINT_HISTORY 8 /* blocks */

struct point_count {
	uint64_t packets;
	uint64_t bytes;
	uint64_t marked_at;
};

struct point {
	/* In network order, which sorts them. */
	struct point_key {
		uint32_t flow_id;
		uint32_t direction;
		uint32_t ifindex;
		struct addr next_hop;
		uint8_t unused[3];
	} key;
	enum inband_role role;
	bool edge_to_edge;
	uint8_t distance;
	uint8_t idle_blocks;
	uint32_t marks; /* in the latest block */
	uint64_t packets;
	uint64_t bytes;
	struct point_count history[POINT_HISTORY]; /* as in struct points */
};

struct block_record {
	uint64_t number; /* 0 where there is none yet */
	enum inband_doubt doubt;
};

struct points {
	struct ingress_flows *flows;
	struct tree all; /* of struct point */
	size_t latest;	 /* the place in the history, which is a ring */
	struct block_record history[POINT_HISTORY];
	uint64_t packets[INBAND_EGRESS + 1]; /* by role, and for each ID */
};

struct point_reports {
	VEC(struct inband_report) list;
};

void points_init(struct points *points, struct ingress_flows *flows);
void points_clear(struct points *points);

/* Makes the tallies the latest block, and returns it. `offset` is added to their times. */
struct block_record points_add_block(struct points *points, struct block_record block,
				     const struct forward_tallies *tallies, int64_t offset);
/* Those of the latest block. The caller frees the list. */
struct point_reports points_report(const struct points *points);
