/*
 * The forwarding plane as the rest of the daemon sees it, whichever backend does the work.
 *
 * Entries are copied, so the caller keeps its own. Each is replaced atomically: a packet meets the
 * old entry or the new one. A path without a gateway is left out, and with none left the kernel
 * routes the packet. A change is certain to be in force once forward_commit() returns.
 */
#pragma once

#include <event2/event.h>
#include <stdbool.h>
#include <stdint.h>

#include "config/config.h"
#include "forward/pipeline/flow.h"
#include "forward/pipeline/watch.h"
#include "kernel/kernel.h"
#include "lib/error.h"
#include "lib/mpls.h"
#include "lib/reader.h"

#define FORWARD_MAX_DEPTH 24 /* labels that one entry pushes */
#define FORWARD_MAX_PATHS 16
#define FORWARD_MAX_STACK 32 /* labels of a packet that the daemon sends or is handed */
#define VRF_GLOBAL 0

/* What a pushed label is for, which decides its TTL and TC. */
enum label_role {
	LABEL_ROLE_LSP,	      /* from the packet, by the TTL mode */
	LABEL_ROLE_INDICATOR, /* an SLI, or the extension label before it: as the LSP label's */
	LABEL_ROLE_SOURCE,    /* TTL 1, TC 0 */
	LABEL_ROLE_ENTROPY_INDICATOR, /* as the LSP label's */
	LABEL_ROLE_ENTROPY,	      /* TTL 0, TC 0, and a value from the packet's flow */
	LABEL_ROLE_SYNONYM,	      /* an SFL: as its meter says */
};

struct forward_label {
	uint64_t value : 20;
	uint64_t role : 4;	/* enum label_role */
	uint64_t meter : 16;	/* that overrides all this and counts the packet, or 0 */
	uint64_t original : 24; /* the label that an SFL is in place of, or 0 */
};

/* Where the packets of a measured flow get Flow-ID labels. A place is a count of labels above. */
struct flow_places {
	uint32_t all;	 /* a bit for each */
	uint8_t service; /* the one for the service's ID, or 0. The rest are for the transport's */
	uint8_t readable_depth; /* that they were chosen for */
};

struct forward_path {
	struct nexthop via;
	uint8_t depth;
	struct forward_label labels[FORWARD_MAX_DEPTH]; /* the top one first; never implicit null */
	struct flow_places flow_places;
};

enum forward_action {
	/* Replace the incoming label, if any, with one path's labels, and send the packet there. */
	FORWARD_SEND,
	/* The LSP ends: pop its label and any SLI and SL, and route the IP packet. Else drop. */
	FORWARD_ROUTE,
	/* An SFL: counted, and then taken for the `original` label or, with none, popped. */
	FORWARD_SYNONYM,
	/* A segment ends: pop its label, and go on with the next. At the bottom, as FORWARD_ROUTE.
	 */
	FORWARD_POP,
	/* A pseudowire ends: pop its label and any SLI and SL, and send the frame on its circuit.
	 */
	FORWARD_CIRCUIT,
};

/* A pseudowire's attachment circuit. */
struct forward_circuit {
	uint32_t ifindex;
	uint16_t vlan; /* 0 for the whole interface */
	bool control_word;
};

struct forward_entry {
	enum forward_action action;
	uint8_t family; /* of the FEC; AF_UNSPEC for a label that carries both */
	uint8_t path_count;
	uint8_t backup_count; /* more paths after those, for while all of their links are down */
	struct forward_path paths[FORWARD_MAX_PATHS];
	uint16_t vrf; /* where FORWARD_ROUTE routes */
	uint32_t original;
	bool in_route; /* from a backend to steering: the kernel's route is to push the labels */
	struct forward_circuit circuit; /* for FORWARD_CIRCUIT */
};

/* Bytes are those of the payload under the label stack, so every router on a path agrees. */
struct forward_counter {
	uint64_t packets;
	uint64_t bytes;
};

/* A label that many entries push and one write changes, with a counter for each of two colours. */
struct forward_meter {
	uint32_t entry;	    /* of the label stack */
	uint32_t inherited; /* its bits that are as an LSP label's would be */
	bool colour;
};

struct forward_source_count {
	uint16_t identifier;
	/* The incoming label in transit, or LABEL_NONE for all that ended here. What ended in a VRF
	 * has a second row, under that VRF's label. */
	uint32_t label;
	struct forward_counter counter;
};

struct forward_drop_count {
	const char *reason; /* a fixed name, such as "unknown-label" */
	const char *description;
	uint64_t packets;
};

struct forward_source_counts {
	VEC(struct forward_source_count) rows;
};

struct forward_drop_counts {
	VEC(struct forward_drop_count) rows;
};

struct forward_samples {
	VEC(struct watch_sample) rows;
	uint64_t lost; /* to a full queue */
};

/* Whole label stack entries, the top one first. */
struct forward_stack {
	uint8_t depth;
	uint32_t entries[FORWARD_MAX_STACK];
};

/* Why a packet for the daemon went no further. */
enum forward_fate {
	FORWARD_ENDED,	 /* all its labels, if it had any, end here */
	FORWARD_EXPIRED, /* a label would have been switched, but its TTL ran out */
	FORWARD_REFUSED, /* its TTL ran out, at a label that would have had it dropped */
};

/* A packet for the daemon, as it came. */
struct forward_arrival {
	uint32_t ifindex;
	struct timespec time; /* of day */
	struct forward_stack stack;
	enum forward_fate fate;
	uint8_t position; /* in the stack, of the label that expired or was refused */
	struct reader payload;
};

/* It is lent the arrival. */
typedef void forward_listener(void *context, const struct forward_arrival *arrival);

struct forward;
struct keeper;

/* The most labels that the path pushes on any packet. */
static inline unsigned forward_path_room(const struct forward_path *path)
{
	return path->depth + __builtin_popcount(path->flow_places.all) * FLOW_ID_LABELS;
}

/* Whether any path of the entry, which may be NULL, can push a label. */
bool forward_entry_pushes(const struct forward_entry *entry);

/* Starts the backend that the config names. It borrows the loop and the mirror. NULL on failure. */
struct forward *forward_create(struct event_base *loop, struct kernel *kernel,
			       const struct config *config, struct error *error);
/* The same for a graceful restart, with the keeper's entries. It borrows that, which may be NULL.
 */
struct forward *forward_resume(struct event_base *loop, struct kernel *kernel,
			       const struct config *config, struct keeper *keeper,
			       struct error *error);
struct keeper *forward_keeper(const struct forward *forward);
/* Removes all that the backend installed. */
void forward_destroy(struct forward *forward);

/* False if the running backend cannot go from `old` to `config`. It changes nothing. */
bool forward_accepts(const struct forward *forward, const struct config *old,
		     const struct config *config, struct error *error);
void forward_configure(struct forward *forward, const struct config *config);
const char *forward_backend_name(const struct forward *forward);

/* Whether this router pops an SLI and SL, or drops the packet. At first it drops. */
void forward_set_source_egress(struct forward *forward, bool capable);

/* The entry for an incoming label. NULL removes it. */
void forward_set_label(struct forward *forward, uint32_t label, const struct forward_entry *entry);
/* Steers the IP packets that match this route of the main table into an LSP. NULL stops that. */
void forward_set_prefix(struct forward *forward, const struct prefix *prefix,
			const struct forward_entry *entry);
/* Adds a VRF or changes it. NULL removes it, once its routes and its label are gone. */
void forward_set_vrf(struct forward *forward, uint16_t id, const struct config_vrf *vrf);
/*
 * A route of whence's own, where the kernel has none: in a VRF, or in VRF_GLOBAL. Its paths may
 * push nothing, and may then lack a gateway. NULL removes it.
 */
void forward_set_route(struct forward *forward, uint16_t vrf, const struct prefix *prefix,
		       const struct forward_entry *entry);
/*
 * Takes the circuit's frames from the host, and gives them the entry's labels. NULL stops that.
 * False, with the reason in the log, if the interface cannot be used.
 */
bool forward_set_circuit(struct forward *forward, const struct forward_circuit *circuit,
			 const struct forward_entry *entry);
/* Before any entry names it. A meter is never removed, and a change keeps its counters. */
void forward_set_meter(struct forward *forward, uint16_t number, const struct forward_meter *meter);
/* Starts an SFL's actions afresh. NULL stops them, which removing the label does not. */
void forward_set_watch(struct forward *forward, uint32_t label, const struct watch *watch);
/* The daemon calls this each turn of its loop, before the protocols send what they decided. */
void forward_commit(struct forward *forward);

/* Reads back an incoming label's paths, and no more of its entry. False if it has none. */
bool forward_get_label(struct forward *forward, uint32_t label, struct forward_entry *entry);
/*
 * Has the loop call `listener`, which may be NULL, with the packets that are for the daemon and go
 * no further, at a bounded rate. Those are IP packets to 127/8 (RFC 8029 section 2.1).
 */
void forward_listen(struct forward *forward, forward_listener *listener, void *context);
/* The same, apart, for those whose bottom label is the GAL (RFC 5586). */
void forward_listen_to_channel(struct forward *forward, forward_listener *listener, void *context);
/* What the path pushes on a packet of the default class, with this TTL. */
struct forward_stack forward_stack_of(const struct forward_path *path, uint8_t ttl);
/* Sends a payload to a neighbour, past the tables and counters. With no labels, it must be IP. */
bool forward_send(struct forward *forward, const struct nexthop *via,
		  const struct forward_stack *stack, struct reader payload, struct error *error);

/* Whether labelled packets are sent and accepted on a link, which may be NULL. */
bool forward_link_carries_labels(const struct config *config, const struct kernel_link *link);
/* True for a label that another program has in the kernel. */
bool forward_label_is_foreign(const struct forward *forward, uint32_t label);
/* Why the label's entry could not be installed, or NULL. The text lasts until the next commit. */
const char *forward_label_failure(const struct forward *forward, uint32_t label);
/* The labels that failed or recovered in the last commit, as a tree of uint32_t. NULL for none. */
const struct tree *forward_flipped_labels(const struct forward *forward);

struct forward_counter forward_label_counter(struct forward *forward, uint32_t label);
struct forward_counter forward_prefix_counter(struct forward *forward, uint16_t vrf,
					      const struct prefix *prefix);
struct forward_counter forward_circuit_counter(struct forward *forward,
					       const struct forward_circuit *circuit);
/* By identifier, then by label. The caller frees the rows. */
struct forward_source_counts forward_source_counts(struct forward *forward);
struct forward_counter forward_meter_counter(struct forward *forward, uint16_t number, bool colour);
/* What ended here with this SL, and this TC in it, or with 0 any. False if counters ran out. */
bool forward_mark_counter(struct forward *forward, uint16_t identifier, uint8_t mark,
			  struct forward_counter *counter);
/* With the times that it has noted. All zeroes if the label has none. */
struct watch forward_get_watch(struct forward *forward, uint32_t label);
/* Those since the last call. The caller frees the rows. */
struct forward_samples forward_take_samples(struct forward *forward);
/* Two readings of a counter can be compared only if this is the same. It is never 0. */
uint64_t forward_counter_epoch(const struct forward *forward);
/* A row for every reason. The caller frees the rows. */
struct forward_drop_counts forward_drop_counts(struct forward *forward);
void forward_clear_counters(struct forward *forward);
