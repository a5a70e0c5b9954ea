/*
 * When a block is read, and whether its counts can be trusted (RFC 9341 section 5). Times are
 * milliseconds since 1970.
 *
 * A colour is read in the middle of the other's block. That leaves half a period for the error of
 * two clocks, the delay between them and the lateness of the reading, which may take half of it.
 */
#pragma once

#include "inband/inband.h"

struct block_clock {
	msec_t period;
	uint64_t next;	    /* the block to read */
	msec_t emptied[2];  /* when each colour's counters last were */
	bool first_read[2]; /* that was at the start, and not for a block */
};

/* The caller empties both colours. */
void block_clock_start(struct block_clock *clock, msec_t period, msec_t now);
/* When the next block is to be read. After a step of the clock, that is another block. */
msec_t block_clock_due(struct block_clock *clock, msec_t now);
/* Block `next` has been read, by `now`. Moves on to the one after it. */
enum inband_doubt block_clock_advance(struct block_clock *clock, msec_t now);
