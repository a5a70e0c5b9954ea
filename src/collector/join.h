/*
 * Gathers the routers' reports by block, and closes each block once all have reported or its time
 * is up. It borrows the settings. Every time here is in milliseconds since 1970, as blocks are.
 */
#pragma once

#include "collector/results.h"

struct join {
	const struct join_settings *settings;
	struct reporters reporters;
	struct results results;
	struct tree open_blocks;
	size_t open_counts;
	uint64_t next_block; /* to be closed */
	msec_t started_at;
	uint64_t untimely; /* records that were late, early or of another period */
};

void join_init(struct join *join, const struct join_settings *settings, msec_t now);
void join_clear(struct join *join);

/* Takes the kinds that it needs. They may come in any order, and more than once. */
void join_add(struct join *join, const struct ipfix_record *record, msec_t now);

/* Closes the blocks that are ready, and returns when the next is due. */
msec_t join_run(struct join *join, msec_t now);
