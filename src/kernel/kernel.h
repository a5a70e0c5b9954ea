/*
 * A mirror of the kernel's links, addresses, main routing table and neighbours.
 *
 * The mirror does no I/O: kernel/monitor.h feeds it from netlink, and tests feed it directly. It
 * owns all that it hands out, and a pointer is good until an observer is told that the thing is
 * gone.
 */
#pragma once

#include <bsd/sys/queue.h>
#include <linux/if_ether.h>
#include <net/if.h>
#include <stdbool.h>
#include <stdint.h>

#include "lib/addr.h"
#include "lib/tree.h"
#include "lib/vec.h"

struct kernel_link {
	uint32_t ifindex;
	char name[IF_NAMESIZE];
	uint32_t mtu;
	uint8_t mac[ETH_ALEN];
	bool up;	   /* enabled, and with carrier */
	uint8_t operstate; /* it follows the carrier when the routes do. Observers are not told */
	bool loopback;
	bool ethernet;
	bool vrf_device;
	bool in_vrf;	    /* by the kernel or the VRF test, and then its routes are left out */
	uint32_t vrf_table; /* of a VRF device and of its ports, else 0 */
	VEC(struct prefix) addresses; /* with host bits; tentative ones are left out */
};

struct nexthop {
	uint32_t ifindex;
	struct addr gateway; /* no address where the destination is on the link */
};

/* Interned, so equal sets are equal pointers. In a fixed order, and without dead next hops. */
struct nexthop_set {
	struct addr source; /* the preferred source address, or none */
	uint32_t count;
	struct nexthop hops[];
};

/* The route that the kernel uses for a prefix. */
struct kernel_route {
	struct prefix prefix;
	uint8_t protocol;		    /* RTPROT_* */
	const struct nexthop_set *nexthops; /* empty for a route that discards */
};

/* Told of each change after the mirror has it. Any function may be NULL. The caller owns this. */
struct kernel_observer {
	/* The link, or its list of addresses, changed. `link` is NULL when it is gone. */
	void (*link)(void *context, uint32_t ifindex, const struct kernel_link *link);
	/* `route` is NULL when the prefix has none left. */
	void (*route)(void *context, const struct prefix *prefix, const struct kernel_route *route);
	/* `mac` is NULL when the neighbour is no longer resolved. */
	void (*neighbour)(void *context, const struct nexthop *neighbour, const uint8_t *mac);
	void *context;
	TAILQ_ENTRY(kernel_observer) entry;
};

struct kernel;

struct kernel *kernel_create(void);
void kernel_destroy(struct kernel *kernel);

/* The observer is not told of what is already there. */
void kernel_observe(struct kernel *kernel, struct kernel_observer *observer);
void kernel_unobserve(struct kernel *kernel, struct kernel_observer *observer);

/* For TREE_FOREACH and the tree's lookups: of struct kernel_link, and of struct kernel_route. */
const struct tree *kernel_links(const struct kernel *kernel);
const struct tree *kernel_routes(const struct kernel *kernel);

/* Each returns NULL where there is none. */
const struct kernel_link *kernel_link(const struct kernel *kernel, uint32_t ifindex);
const struct kernel_link *kernel_link_named(const struct kernel *kernel, const char *name);
const uint8_t *kernel_neighbour(const struct kernel *kernel, const struct nexthop *neighbour);

/* Says which other interfaces are in a VRF. It borrows `context`. True if that moves any link. */
typedef bool kernel_vrf_test(const void *context, const char *interface);
bool kernel_set_vrf_test(struct kernel *kernel, kernel_vrf_test *test, const void *context);

/* Feeding the mirror. What changes nothing tells no observer. */

/* Copies all but the addresses. */
void kernel_set_link(struct kernel *kernel, const struct kernel_link *link);
void kernel_remove_link(struct kernel *kernel, uint32_t ifindex);
void kernel_add_address(struct kernel *kernel, uint32_t ifindex, const struct prefix *address);
void kernel_remove_address(struct kernel *kernel, uint32_t ifindex, const struct prefix *address);
/* Sets the route in use for the prefix. `source` may be NULL. */
void kernel_set_route(struct kernel *kernel, const struct prefix *prefix, uint8_t protocol,
		      const struct addr *source, const struct nexthop *hops, size_t count);
void kernel_remove_route(struct kernel *kernel, const struct prefix *prefix);
/* A NULL `mac` removes the neighbour. */
void kernel_set_neighbour(struct kernel *kernel, const struct nexthop *neighbour,
			  const uint8_t *mac);
/* Makes the links, addresses and neighbours equal to those of another mirror. Routes stay. */
void kernel_copy_links(struct kernel *kernel, const struct kernel *from);
