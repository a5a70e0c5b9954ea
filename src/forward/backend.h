/*
 * What a forwarding backend implements. Each function means what its namesake in forward.h does.
 *
 * A backend's own struct begins with a struct backend. Any function but create and destroy may be
 * NULL, where the backend has nothing to do or to count. The entry for a prefix has a path. If it
 * pushes no label it is only for steering_set(). In any other entry, every path has a gateway.
 */
#pragma once

#include "forward/forward.h"
#include "forward/pipeline/drop.h"

/* The mark of a labelled frame that Linux forwards, and that the pipeline must leave alone. */
#define KERNEL_FRAME_MARK 0x77670000

struct tables;

struct backend {
	const struct backend_ops *ops;
};

struct backend_ops {
	const char *name;
	struct backend *(*create)(struct event_base *loop, struct kernel *kernel,
				  const struct config *config, struct error *error);
	/*
	 * Until this call, what an earlier daemon left goes on forwarding. It gives way to the
	 * entries that were set meanwhile, and if those are its own, its counters are carried on.
	 */
	bool (*take_over)(struct backend *backend, bool restored, struct error *error);
	void (*destroy)(struct backend *backend);
	void (*configure)(struct backend *backend, const struct config *config);
	struct tables *(*tables)(struct backend *backend);
	void (*set_source_egress)(struct backend *backend, bool capable);
	void (*set_label)(struct backend *backend, uint32_t label,
			  const struct forward_entry *entry);
	void (*set_prefix)(struct backend *backend, uint16_t vrf, const struct prefix *prefix,
			   const struct forward_entry *entry);
	void (*set_vrf)(struct backend *backend, uint16_t id, const struct config_vrf *vrf);
	bool (*set_circuit)(struct backend *backend, const struct forward_circuit *circuit,
			    const struct forward_entry *entry);
	void (*set_meter)(struct backend *backend, uint16_t number,
			  const struct forward_meter *meter);
	void (*set_watch)(struct backend *backend, uint32_t label, const struct watch *watch);
	/* Someone may have deleted a route of ours for this prefix, or with NULL for any. */
	void (*resend_prefix)(struct backend *backend, const struct prefix *prefix);
	void (*commit)(struct backend *backend);
	bool (*get_label)(struct backend *backend, uint32_t label, struct forward_entry *entry);
	void (*listen)(struct backend *backend, forward_listener *listener, void *context);
	bool (*label_is_foreign)(struct backend *backend, uint32_t label);
	const char *(*label_failure)(struct backend *backend, uint32_t label);
	const struct tree *(*flipped_labels)(struct backend *backend);

	struct forward_counter (*label_counter)(struct backend *backend, uint32_t label);
	struct forward_counter (*prefix_counter)(struct backend *backend, uint16_t vrf,
						 const struct prefix *prefix);
	struct forward_counter (*circuit_counter)(struct backend *backend,
						  const struct forward_circuit *circuit);
	struct forward_counter (*meter_counter)(struct backend *backend, uint16_t number,
						bool colour);
	/*
	 * Appends rows in any order. Those for the same source and label are then added up. What
	 * ended here with a mark has a row too, with the mark for its label.
	 */
	void (*source_counts)(struct backend *backend, struct forward_source_counts *counts);
	struct watch (*get_watch)(struct backend *backend, uint32_t label);
	struct forward_samples (*take_samples)(struct backend *backend);
	void (*drop_counts)(struct backend *backend, uint64_t packets[DROP_COUNT]);
	void (*clear_counters)(struct backend *backend);
};

/* The forwarding plane of a running backend, which it takes over. */
struct forward *forward_wrap(struct backend *backend);
/* Has it tell the keeper, which it borrows, of each change. */
void forward_keep(struct forward *forward, struct keeper *keeper);
/* The pipeline's tables, or NULL where there is no pipeline. */
struct tables *forward_tables(struct forward *forward);
