/*
 * Keeps Linux's MPLS table, and the gate in front of it, equal to the entries that it is given.
 *
 * The pipeline has every entry too. So one moves to Linux by adding the route and then opening the
 * gate, and back in the opposite order, and no packet is lost or sent twice. This borrows the
 * mirror, the gate and the config.
 */
#pragma once

#include "forward/kernel/gate.h"

#define PLATFORM_LABELS "mpls/platform_labels"

struct labels;

/* NULL on failure. */
struct labels *labels_create(const struct kernel *kernel, struct gate *gate,
			     const struct config *config, struct error *error);
/* Removes our routes. Accepts NULL. */
void labels_destroy(struct labels *labels);

/* After a change to the config, the links or the VRFs. Refused entries are tried again. */
void labels_review(struct labels *labels, const struct config *config);
void labels_set(struct labels *labels, uint32_t value, const struct forward_entry *entry);
void labels_set_vrf(struct labels *labels, uint16_t id, const struct config_vrf *config);
/* Takes a notification about a route, unless it was caused by labels_netlink(). */
void labels_hear(struct labels *labels, const struct nlmsghdr *message);
const struct netlink *labels_netlink(const struct labels *labels);
/* Reads the table. The next commit mends it, and removes any route of ours that has no entry. */
bool labels_read(struct labels *labels, struct error *error);
bool labels_are_dirty(const struct labels *labels);
void labels_commit(struct labels *labels);

bool labels_is_foreign(const struct labels *labels, uint32_t value);
/* As their namesakes in forward.h. */
const char *labels_failure(const struct labels *labels, uint32_t value);
const struct tree *labels_flipped(const struct labels *labels);
void labels_clear_counters(struct labels *labels);
