/*
 * Steers IP packets into a device, by a routing table and rules of whence's own.
 *
 * The main table is never changed. The routes die with the device, so if the daemon is killed,
 * traffic follows the IGP's routes again. This borrows the mirror and the config.
 */
#pragma once

#include "forward/forward.h"

#define STEERING_TABLE 7768
#define STEERING_PRIORITY 32765 /* just ahead of the main table, after the operator's rules */
#define STEERING_PROTOCOL 177

struct steering;

/*
 * Clears what an earlier daemon left, so the caller must know that none is running here. NULL on
 * failure.
 */
struct steering *steering_create(struct kernel *kernel, const struct config *config,
				 uint32_t ifindex, struct error *error);
/* Removes the rules and the routes. Accepts NULL. */
void steering_destroy(struct steering *steering);
void steering_configure(struct steering *steering, const struct config *config);

/* The entry gives the route its MTU and source address. NULL stops steering the prefix. */
void steering_set(struct steering *steering, const struct prefix *prefix,
		  const struct forward_entry *entry);
bool steering_has(const struct steering *steering, const struct prefix *prefix);
/* Brings the kernel up to date. What it refuses is logged, and tried again when a link changes. */
void steering_commit(struct steering *steering);
