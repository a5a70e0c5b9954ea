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
#include "forward/kernel/slot.h"
#include "kernel/netlink.h"

struct gate;

/* With a mirror, it shares the map of an earlier daemon's gate on any link. NULL on failure. */
struct gate *gate_create(const struct kernel *kernel, struct error *error);
/* Forgets the settings and counts in such a map. */
void gate_reset(struct gate *gate);
int gate_map(const struct gate *gate);
/* It goes on working on each link from which it was not detached. Accepts NULL. */
void gate_destroy(struct gate *gate);

/* These two queue requests. The first may meet EEXIST, and replaces an earlier daemon's gate. */
void gate_request_attach(const struct gate *gate, struct netlink *netlink, uint32_t ifindex);
void gate_request_detach(struct netlink *netlink, uint32_t ifindex);

void gate_set(struct gate *gate, uint32_t label, uint32_t setting);
/* Where the label's LSP ends here, the pipeline gets its LSP pings. */
void gate_set_ends(struct gate *gate, uint32_t label, bool ends);

/* Adds what went to Linux. */
void gate_add_counter(const struct gate *gate, uint32_t label, struct forward_counter *counter);
void gate_clear_counter(struct gate *gate, uint32_t label);
