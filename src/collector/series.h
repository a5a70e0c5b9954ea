/* The recent samples of one hop, and its totals. A block's sample is at its number modulo the size.
 */
#pragma once

#include "collector/path.h"

struct totals {
	uint64_t sent; /* these two over the blocks that were counted */
	uint64_t lost;
	uint64_t unknown_blocks;
};

struct series {
	struct totals totals; /* since it began */
	struct sample *samples;
};

/* The blocks that a series holds: `size` of them, up to and including `latest`. */
struct window {
	uint64_t latest;
	uint32_t size;
};

/* A series over its window. Times are in microseconds. */
struct summary {
	struct totals totals;
	uint32_t counted_blocks;
	uint32_t delays; /* samples that have one; the rest is 0 without any */
	int32_t delay;	 /* the latest */
	int32_t min_delay;
	int32_t max_delay;
	uint32_t jitter; /* the mean change from one delay to the next (RFC 9341 section 3.3) */
	enum verdict verdict; /* of the latest block */
};

void totals_add_sample(struct totals *totals, const struct sample *sample);

void series_init(struct series *series, const struct window *window);
void series_free(struct series *series);
/* Sets the window's latest sample. */
void series_record(struct series *series, const struct window *window, const struct sample *sample);
/* `index` 0 is the oldest. */
const struct sample *series_at(const struct series *series, const struct window *window,
			       uint32_t index);
struct summary series_summarise(const struct series *series, const struct window *window);
