/* Counters by source: for what ends here, and by incoming label in transit. The caller locks. */
#pragma once

#include "forward/forward.h"
#include "lib/slab.h"

/* Pairs of a source and a label. Those past the limit are forwarded, but not counted. */
#define SOURCES_TRANSIT_MAX 65536

/* The arrays are large, but a page takes memory only once it is written. */
struct sources {
	struct forward_counter *ended; /* by identifier */
	struct transit_row **buckets;  /* by a hash of identifier and label */
	struct transit_row **by_label;
	struct slab rows;
	bool overflowed;
};

void sources_init(struct sources *sources);
void sources_destroy(struct sources *sources);
void sources_clear(struct sources *sources);

/* `label` is LABEL_NONE for what ends here. NULL if there is no room. */
struct forward_counter *sources_counter(struct sources *sources, uint16_t identifier,
					uint32_t label);
void sources_count(struct sources *sources, uint16_t identifier, uint32_t label, uint32_t bytes);
void sources_forget_label(struct sources *sources, uint32_t label);
void sources_list(const struct sources *sources, struct forward_source_counts *counts);
