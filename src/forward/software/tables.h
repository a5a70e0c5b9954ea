/*
 * The pipeline's tables in user space. They borrow the mirror and the config, and do no I/O.
 *
 * Only the main thread changes the tables, and these functions take the lock for it. The worker
 * holds the lock while a batch is in the pipeline, but never while it receives or sends.
 */
#pragma once

#include <pthread.h>
#include <stdatomic.h>

#include "forward/forward.h"
#include "forward/pipeline/target.h"
#include "forward/software/ledger.h"
#include "forward/software/rows.h"
#include "forward/software/sources.h"

#define TALLY_FORMAT                                                                        \
	((struct ledger_format){ sizeof(struct flow_passage), sizeof(struct forward_tally), \
				 FLOW_MAX_TALLIES })
#define SIGHTING_FORMAT                                                                    \
	((struct ledger_format){ sizeof(struct flow_key), sizeof(struct forward_sighting), \
				 FLOW_MAX_SIGHTINGS })

struct prefix_entry {
	struct prefix prefix;
	uint32_t index; /* in TABLE_PREFIXES */
};

struct circuit_entry {
	struct forward_circuit circuit; /* the key is its interface and VLAN */
	uint32_t index;			/* in TABLE_CIRCUITS */
};

struct watched {
	uint32_t label;
	struct watch watch;
};

struct interface {
	uint32_t ifindex;
	struct pipeline_interface pipeline;
	struct addr ipv4_address; /* to send ICMP errors from */
	struct addr ipv6_address;
};

struct adjacency {
	struct nexthop via;
	struct pipeline_adjacency pipeline;
	uint32_t index;
	uint32_t references;
	bool solicited; /* for the main thread: cleared when it is new, or its state changes */
};

struct tables {
	pthread_mutex_t lock;
	const struct kernel *kernel;
	const struct config *config;
	struct pipeline_settings settings;
	struct rows rows;
	VEC(struct tree *) prefixes; /* by VRF, of struct prefix_entry */
	struct tree no_prefixes;
	struct tree circuits;	 /* of struct circuit_entry */
	struct tree interfaces;	 /* of struct interface */
	struct tree adjacencies; /* of struct adjacency */
	VEC(struct adjacency *) adjacency_slots;
	struct sources sources;
	struct tree watches; /* of struct watched */
	struct forward_samples samples;
	struct ledger tallies[2]; /* by colour, of struct forward_tally */
	struct ledger sightings;  /* of struct forward_sighting */
	atomic_uint generation;	  /* advances when a packet that was held may now be sent */
	bool unsolicited;	  /* some adjacency is */
};

static inline struct tree *tables_prefixes(struct tables *tables, uint16_t vrf)
{
	return vrf < tables->prefixes.count ? tables->prefixes.items[vrf] : &tables->no_prefixes;
}

static inline struct circuit_entry *tables_circuit(const struct tables *tables,
						   const struct forward_circuit *circuit)
{
	return tree_find(&tables->circuits, circuit);
}

void tables_init(struct tables *tables, const struct kernel *kernel, const struct config *config);
void tables_destroy(struct tables *tables);
/* Keeps a copy in the accelerator, which is borrowed. Call this before any entry is set. */
void tables_accelerate(struct tables *tables, struct accelerator *accelerator);
/* Each second. */
void tables_tick(struct tables *tables);

/* Reads the config and the mirror's links again. */
void tables_configure(struct tables *tables, const struct config *config);
void tables_neighbour_changed(struct tables *tables, const struct nexthop *neighbour);
void tables_set_source_egress(struct tables *tables, bool capable);

/* NULL removes the entry. One that is replaced keeps its counter. Each path needs a gateway. */
void tables_set_label(struct tables *tables, uint32_t label, const struct forward_entry *entry);
void tables_set_prefix(struct tables *tables, uint16_t vrf, const struct prefix *prefix,
		       const struct forward_entry *entry);

void tables_set_meter(struct tables *tables, uint16_t number, const struct forward_meter *meter);

/* As forward_get_label(). */
bool tables_get_label(const struct tables *tables, uint32_t label, struct forward_entry *entry);
void tables_set_circuit(struct tables *tables, const struct forward_circuit *circuit,
			const struct forward_entry *entry);

struct forward_counter tables_label_counter(struct tables *tables, uint32_t label);
struct forward_counter tables_meter_counter(struct tables *tables, uint16_t number, bool colour);
struct forward_counter tables_prefix_counter(struct tables *tables, uint16_t vrf,
					     const struct prefix *prefix);
struct forward_counter tables_circuit_counter(struct tables *tables,
					      const struct forward_circuit *circuit);
void tables_count_source(struct tables *tables, uint16_t identifier, uint32_t label,
			 uint32_t bytes);
/* A source and label may have a second row, from the accelerator. */
void tables_source_counts(struct tables *tables, struct forward_source_counts *counts);
void tables_clear_counters(struct tables *tables);
/* The address for an ICMP error about a packet that came in on this interface, or none. */
struct addr tables_icmp_source(struct tables *tables, uint32_t ifindex, uint8_t version);
