/*
 * One routing table of whence's own in the kernel: the global one, or a VRF's. A route that pushes
 * labels leads into a device, unless the entry is `in_route`. Any other leads straight to its next
 * hops. It borrows the mirror.
 */
#pragma once

#include "forward/forward.h"
#include "kernel/netlink.h"
#include "lib/intern.h"

#define STEERING_TABLE 7768

struct table {
	const struct kernel *kernel;
	struct netlink *netlink;
	uint32_t number;
	uint32_t ifindex; /* of the device */
	bool is_vrf;
	enum ttl_mode ttl_mode; /* of the routes that push labels themselves */
	struct intern_table outlets;
	struct tree wanted;
	struct tree installed;
	struct tree dirty;	/* of struct prefix */
	struct tree locals;	/* a VRF's own addresses */
	struct addr sources[2]; /* for the router's own packets into the device: IPv4, and IPv6 */
};

/* The table must not move afterwards. Call table_destroy() after a failure too. */
bool table_init(struct table *table, const struct kernel *kernel, uint32_t number, uint32_t ifindex,
		struct error *error);
/* Removes its routes from the kernel. */
void table_destroy(struct table *table);
/* Removes the routes of whence's, in any table of the kernel, that none of `all` has put there. */
bool table_clear_leftovers(struct table *table, const struct table *const *all, size_t count,
			   struct error *error);
/* Takes the routes out of the kernel, for the next commit to put in this table. */
void table_move(struct table *table, uint32_t number);

/* NULL removes the route. */
void table_set(struct table *table, const struct prefix *prefix, const struct forward_entry *entry);
bool table_steers(const struct table *table, const struct prefix *prefix);

/* Has the next commit send the prefix's route again, if it has one. NULL means all. */
void table_resend(struct table *table, const struct prefix *prefix);
void table_main_route_changed(struct table *table, const struct prefix *prefix);
/* Has every route looked at again. Those through these links, a tree of ifindexes, are sent anew.
 */
void table_review(struct table *table, const struct tree *changed_links);
/* Makes a VRF's table deliver a link's addresses to this router, until the next review. */
void table_add_locals(struct table *table, const struct kernel_link *link);
/* Brings the kernel up to date. What it refuses is logged, and tried again after a review. */
void table_commit(struct table *table, enum ttl_mode ttl_mode);
