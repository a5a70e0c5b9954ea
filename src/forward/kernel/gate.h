/*
 * The gate: a tc classifier that gives each labelled frame to Linux or to the pipeline.
 *
 * Both hear every frame, so one verdict has to bind both. A frame for Linux gets KERNEL_FRAME_MARK,
 * which the pipeline's socket ignores. One for the pipeline is passed off as a broadcast, which
 * Linux does not forward. Linux gets only what it treats as the pipeline would: a frame that fits,
 * with TC 0, a TTL above 1, and no special-purpose label but an explicit null further down.
 */
#pragma once

#include "forward/forward.h"
#include "kernel/netlink.h"

/* Any other setting is the size of the largest frame that Linux gets. */
enum {
	GATE_UNUSED,   /* the frame is left as it is */
	GATE_PIPELINE, /* Linux gets none */
	GATE_FOREIGN,  /* Linux gets all, for another program */
};

struct gate;

/* NULL on failure. */
struct gate *gate_create(struct error *error);
/* It goes on working on each link from which it was not detached. Accepts NULL. */
void gate_destroy(struct gate *gate);

/* These two queue requests. The first may meet EEXIST, and replaces an earlier daemon's gate. */
void gate_request_attach(const struct gate *gate, struct netlink *netlink, uint32_t ifindex);
void gate_request_detach(struct netlink *netlink, uint32_t ifindex);

void gate_set(struct gate *gate, uint32_t label, uint32_t setting);
/* Where the label's LSP ends here, the pipeline gets its LSP pings. */
void gate_set_ends(struct gate *gate, uint32_t label, bool ends);
/* Returns once no frame is still on its way under an earlier setting. */
void gate_wait(void);

/* Adds what went to Linux. */
void gate_add_counter(const struct gate *gate, uint32_t label, struct forward_counter *counter);
void gate_clear_counter(struct gate *gate, uint32_t label);
