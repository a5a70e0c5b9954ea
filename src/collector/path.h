/*
 * Turns one Flow-ID's counts in one block into the loss and delay of each hop (RFC 9341 sections
 * 3.1 and 3.2.2). It keeps no state. The caller owns the legs.
 */
#pragma once

#include "collector/reporters.h"
#include "lib/ipfix/record.h"
#include "lib/vec.h"

#define PATH_MAX_POINTS 256
#define PLACE_MAX_ENDS 4

/* Where a router counts. There is no padding, so it serves as a key. */
struct spot {
	uint32_t router;
	uint32_t ifindex;
	struct addr next_hop;
	uint8_t direction; /* enum ipfix_direction */
	uint8_t role;	   /* enum ipfix_role */
	uint8_t unused;
};

struct point {
	struct spot spot;
	struct end end;
	uint8_t distance;
	bool missing; /* the router's reports are, so the count says nothing */
	uint64_t packets;
	uint64_t marked_at;
};

enum place_kind {
	PLACE_LINK,
	PLACE_SPAN, /* links, and the routers between them that do not count the flow */
	PLACE_ROUTER
};

/* Where packets may be lost. A router has only `from`, with no interface. It serves as a key. */
struct place {
	struct end from[PLACE_MAX_ENDS];
	struct end to[PLACE_MAX_ENDS];
	struct addr next_hop; /* stands for `to` if nobody beyond has reported */
	uint8_t kind;	      /* enum place_kind */
	uint8_t unused[2];
};

enum verdict {
	VERDICT_NONE, /* the hop was no part of the path */
	VERDICT_COUNTED,
	VERDICT_MISSING,    /* a report is missing or late, or its router doubts it */
	VERDICT_UNBALANCED, /* somewhere on the path more packets arrived than were sent */
	VERDICT_MISTIMED,   /* delay and clock offset come to half a block (RFC 9341 section 5) */
	VERDICT_UNSEEN,	    /* no router further on reports the flow */
};

/* One hop in one block. The counts are zero unless it was counted. */
struct sample {
	uint64_t sent;
	uint64_t lost;
	int32_t delay; /* in microseconds, with the offset between the two clocks */
	bool has_delay;
	uint8_t verdict; /* enum verdict */
};

struct leg {
	struct place place;
	struct sample sample;
	unsigned rank; /* rises along the path, and is equal for hops that are side by side */
};

struct path_counts {
	const struct reporters *reporters;
	const struct point *points; /* at most PATH_MAX_POINTS, in the same order in each block */
	size_t count;
	msec_t period;
	bool read_in_transit; /* every router that measures is meant to count this Flow-ID */
	unsigned absentees;   /* routers in the domain whose reports are due, and missing */
};

struct path {
	VEC(struct leg) legs; /* by rank */
	struct sample whole;  /* from the ingress to every egress */
};

/* Replaces what `path` held, and reuses its memory. */
void path_join(const struct path_counts *counts, struct path *path);
const char *place_kind_name(enum place_kind kind);
