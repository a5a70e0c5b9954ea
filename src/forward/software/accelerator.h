/*
 * What forwards in the software backend's stead, from a copy of its tables. Whatever it leaves
 * alone reaches the worker thread as usual. Its own struct begins with a struct accelerator, and
 * only the main thread calls it.
 */
#pragma once

#include "forward/flows.h"
#include "forward/forward.h"
#include "forward/pipeline/target.h"
#include "forward/software/drops.h"

struct tables;
struct tun;

struct accelerator {
	const struct accelerator_ops *ops;
	struct tables *tables;
	bool lasting; /* it goes on forwarding when the process is gone */
};

struct accelerator_ops {
	/* No other daemon is running by now. */
	bool (*start)(struct accelerator *accelerator, struct error *error);
	/* Takes packets from the links, in place of an earlier daemon's, whose counts it adds. */
	bool (*take_over)(struct accelerator *accelerator, struct error *error);
	/* Takes them from a VRF's device too, or the global table's, until that is closed. */
	bool (*add_devices)(struct accelerator *accelerator, const struct tun *push,
			    const struct tun *pop, struct error *error);
	void (*remove_devices)(struct accelerator *accelerator, const struct tun *push);
	void (*destroy)(struct accelerator *accelerator);
	/* After the tables have read the config and the links again. */
	void (*follow_links)(struct accelerator *accelerator);
	/* Changes are in force by the time this returns. */
	void (*commit)(struct accelerator *accelerator);
	/* Each second. */
	void (*tick)(struct accelerator *accelerator);

	void (*set_settings)(struct accelerator *accelerator,
			     const struct pipeline_settings *settings);
	/* NULL removes the row, and all that was counted for it. */
	void (*set_row)(struct accelerator *accelerator, enum pipeline_table table, uint32_t index,
			const void *bytes, size_t size);
	/* `index` is a row of TABLE_PREFIXES. NULL removes the prefix. */
	void (*set_prefix)(struct accelerator *accelerator, uint16_t vrf,
			   const struct prefix *prefix, const uint32_t *index);
	/* As forward_set_watch(). Reading leaves `watch` alone if the label has none. */
	void (*set_watch)(struct accelerator *accelerator, uint32_t label,
			  const struct watch *watch);
	void (*get_watch)(struct accelerator *accelerator, uint32_t label, struct watch *watch);

	/* These add what it has counted to what the worker has. */
	void (*add_row_count)(struct accelerator *accelerator, enum pipeline_table table,
			      uint32_t index, struct forward_counter *counter);
	void (*add_source_counts)(struct accelerator *accelerator,
				  struct forward_source_counts *counts);
	/* Only those since the last call. */
	void (*add_samples)(struct accelerator *accelerator, struct forward_samples *samples);
	void (*add_tallies)(struct accelerator *accelerator, bool colour,
			    struct forward_tallies *tallies);
	void (*add_sightings)(struct accelerator *accelerator, struct forward_sightings *sightings);
	void (*add_drops)(struct accelerator *accelerator, struct drops *drops);
	/* Those of rows and sources. */
	void (*clear_counters)(struct accelerator *accelerator);
};

#define ACCELERATE(accelerator, function, ...) \
	((accelerator) ? (accelerator)->ops->function(accelerator, ##__VA_ARGS__) : (void)0)
