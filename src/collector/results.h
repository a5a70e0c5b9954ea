/* What is known of each Flow-ID's path, block after block. The struct owns all of it. */
#pragma once

#include "collector/series.h"
#include "collector/settings.h"

/* One router's count of one Flow-ID, at one spot, in one block. The first two make its key. */
struct count {
	uint32_t flow_id;
	struct spot spot;
	struct ipfix_report report;
};

/* A place, with the sum of the flows that cross it. A packet with two Flow-IDs counts once. */
struct site {
	struct place place;
	size_t users;
	struct series series;
	struct sample sum; /* of the block that is being closed */
};

struct hop {
	struct site *site;
	struct series series;
	uint64_t last_block; /* in which it was on the path */
	unsigned rank;
};

/* A spot that a flow has passed. It outlasts a router's silence, which then shows as such. */
struct waypoint {
	struct point point;
	uint64_t last_block; /* in which it was reported */
};

struct result {
	uint32_t flow_id;
	/* As its ingress describes it. All zeroes until that has reported. */
	struct identity {
		char name[IPFIX_NAME_SIZE];
		uint8_t layer; /* enum ipfix_layer */
		uint8_t unused[3];
		uint32_t ingress;
	} identity;
	bool edge_to_edge;
	bool shadowed;			/* a service ID, whose packets a transport ID counts too */
	bool contested;			/* more than one router pushes it */
	uint64_t last_block;		/* in which it had an ingress or packets */
	uint64_t crowded_block;		/* the last in which it had too many spots */
	VEC(struct waypoint) waypoints; /* by spot */
	VEC(struct hop) hops;		/* by rank. Those of an earlier path stay for a window */
	struct series whole;
};

struct results {
	const struct join_settings *settings;
	const struct reporters *reporters;
	struct window window;
	struct tree by_id;
	struct tree sites;
	size_t hop_count;
	uint64_t refused; /* counts and hops for which there was no room */
};

void results_init(struct results *results, const struct join_settings *settings,
		  const struct reporters *reporters);
void results_clear(struct results *results);

/*
 * Moves the window on to a block. `counts` is a tree of struct count. Each reporter's state must
 * be that of this block, and `absentees` is as in struct path_counts.
 */
void results_add_block(struct results *results, uint64_t number, const struct tree *counts,
		       unsigned absentees);
