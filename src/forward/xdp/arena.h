/*
 * The pipeline's rows in BPF memory, as maps.h lays them out. Writing one takes no system call.
 * This borrows the map and the globals.
 */
#pragma once

#include "forward/xdp/chunks.h"
#include "forward/xdp/maps.h"

struct arena {
	struct chunks chunks;
	struct xdp_globals *globals;
	uint32_t unused; /* the first place that was never taken */
	VEC(uint32_t) free[(sizeof(struct row_header) + PIPELINE_ROW_MAX) / 8 + 1]; /* by size */
	VEC(uint32_t) replaced[2]; /* in this second, and in the last */
};

void arena_init(struct arena *arena, int fd, struct xdp_globals *globals);
void arena_destroy(struct arena *arena);

bool arena_has(const struct arena *arena, enum pipeline_table table, uint32_t index);
/* NULL removes the row. False, with errno, if the kernel has no memory for it. */
bool arena_set(struct arena *arena, enum pipeline_table table, uint32_t index, const void *bytes,
	       size_t size);
/* Each second. A program never sleeps, so none is still reading a row that went before the last. */
void arena_tick(struct arena *arena);
