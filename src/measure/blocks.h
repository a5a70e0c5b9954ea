/*
 * The arithmetic of loss. Packets take two colours in turn, a block at a time. Both ends count each
 * colour without end, and read it while the other is in use, so that no packet is on its way.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* Of one colour. An epoch changes when its end restarts, or clears its counters. */
struct reading {
	uint64_t sent;
	uint64_t received;
	uint64_t ingress_epoch; /* 0 where there is no reading */
	uint64_t egress_epoch;
	bool narrow; /* the egress counts in 32 bits */
	bool moved;  /* the paths have changed under this colour since */
};

struct block {
	uint64_t sent;
	uint64_t lost;
	const char *unknown; /* why there are no figures, or NULL; borrowed */
};

struct totals {
	uint64_t sent;
	uint64_t lost;
	uint64_t blocks;
	uint64_t unknown_blocks;
};

/* What happened between two readings of a colour. */
struct block block_between(const struct reading *before, const struct reading *after);
void totals_add(struct totals *totals, const struct block *block);
