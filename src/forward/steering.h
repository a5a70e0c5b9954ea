/*
 * Steers IP packets into a backend's devices, by routing tables and rules of whence's own. Routes
 * that push no label are ordinary ones in the same tables.
 *
 * The main table is never changed. The routes into a device die with it. If that is when the daemon
 * is killed, global traffic follows the IGP's routes again, and a VRF's is refused. This borrows
 * the mirror and the config.
 */
#pragma once

#include "forward/forward.h"
#include "forward/rules.h"
#include "forward/table.h"

struct steering;

/* The caller must know that no other daemon is running here. NULL on failure. */
struct steering *steering_create(struct kernel *kernel, const struct config *config,
				 uint32_t ifindex, struct error *error);
/* The first commit. Until then an earlier daemon's rules and routes stay, and then only ours. */
bool steering_take_over(struct steering *steering, struct error *error);
/* Removes the rules and the routes. Accepts NULL. */
void steering_destroy(struct steering *steering);
void steering_configure(struct steering *steering, const struct config *config);

/*
 * A VRF has two devices of its own: the kernel routes into the first what is to be labelled, and
 * routes in the VRF what comes from the second. Nothing may come from it unless this has succeeded,
 * nor once steering_remove_vrf() is called. The VRF's interfaces are those in the config.
 */
bool steering_add_vrf(struct steering *steering, uint16_t id, const char *name,
		      uint32_t push_ifindex, uint32_t pop_ifindex, struct error *error);
void steering_remove_vrf(struct steering *steering, uint16_t id);

/* An entry that pushes labels gives its route only an MTU and a source. NULL removes the route. */
void steering_set(struct steering *steering, uint16_t vrf, const struct prefix *prefix,
		  const struct forward_entry *entry);
/* Whether the prefix's route leads into the device. */
bool steering_has(const struct steering *steering, uint16_t vrf, const struct prefix *prefix);
/* Has the next commit send the prefix's route again, in every table. NULL means all routes. */
void steering_resend(struct steering *steering, const struct prefix *prefix);
/* Brings the kernel up to date. What it refuses is logged, and tried again when a link changes. */
void steering_commit(struct steering *steering);
