/* Reads and clears what the BPF programs count on each CPU. It borrows the maps. */
#pragma once

#include "forward/software/tables.h"
#include "forward/xdp/chunks.h"
#include "forward/xdp/maps.h"

struct programs;

struct counts {
	const struct programs *programs;
	size_t cpus;
	struct chunks chunks;
	struct xdp_drops reported;
	struct tree removed_labels; /* of uint32_t, whose sources are still in the map */
};

/* The counters of rows in a map, with none of them mapped yet. */
struct chunks counts_chunks(int fd, size_t cpus);
void counts_init(struct counts *counts, const struct programs *programs, size_t cpus);
void counts_destroy(struct counts *counts);

/* Starts a new row's counter at zero. False, with errno, if the kernel has no memory for it. */
bool counts_start_row(struct counts *counts, uint32_t number);
void counts_add_row(const struct counts *counts, uint32_t number, struct forward_counter *counter);
/* Adds to a row's counter one of an earlier daemon's. */
void counts_carry(struct counts *counts, uint32_t number, struct chunks *former,
		  uint32_t former_number);

/* The label's counters by source go at the next commit. */
void counts_forget_label(struct counts *counts, uint32_t label);
void counts_commit(struct counts *counts);
/* Counts the packets that BPF had no counter for: in its maps if there is room, else in the tables.
 */
void counts_take_late(const struct counts *counts, struct tables *tables);
void counts_add_sources(const struct counts *counts, struct forward_source_counts *sources);

/* Those since the last call. */
void counts_add_drops(struct counts *counts, struct drops *drops);
/* Those of rows and sources. */
void counts_clear(struct counts *counts);
