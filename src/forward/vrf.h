/*
 * A VRF in the kernel: its table, and the rules and marks that confine its interfaces to it. The
 * table is that of the Linux VRF device of the same name, while there is one.
 */
#pragma once

#include "forward/marks.h"
#include "forward/rules.h"
#include "forward/table.h"

#define VRF_TABLE_BASE 7768000	 /* plus the id */
#define VRF_MARK_BASE 0x77690000 /* likewise */

struct vrf {
	uint16_t id;
	char name[IF_NAMESIZE];
	char push[IF_NAMESIZE]; /* the backend's two devices */
	char pop[IF_NAMESIZE];
	uint32_t device;  /* the ifindex of the Linux VRF device, or 0 */
	bool needs_marks; /* some interface is not a port of that device */
	struct table table;
};

/* It borrows the mirror. NULL on failure. */
struct vrf *vrf_create(const struct kernel *kernel, uint16_t id, const char *name,
		       uint32_t push_ifindex, uint32_t pop_ifindex, struct error *error);
/* Removes its routes. Accepts NULL. */
void vrf_destroy(struct vrf *vrf);

/* Follows the links and the config. True if its rules or marks have changed with the links. */
bool vrf_review(struct vrf *vrf, const struct config *config, const struct tree *changed_links);

/* The rules that keep the config's VRFs out of every other table, whether or not they exist yet. */
void vrf_list_barriers(const struct config *config, struct rules *rules);
void vrf_list_rules(const struct vrf *vrf, const struct config *config, struct rules *rules);
void vrf_list_marks(const struct vrf *vrf, const struct config *config,
		    struct marked_interfaces *marks);
