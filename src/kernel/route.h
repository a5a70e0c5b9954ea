/* Decodes netlink's messages about routes and nexthop objects, into structs of the caller's. */
#pragma once

#include "kernel/kernel.h"
#include "kernel/netlink.h"

/* Next hops past this many in one route are left out. */
#define ROUTE_MAX_HOPS 256

/* One of a prefix's routes, whether or not it is in use. Its padding is zero. */
struct route {
	uint32_t metric;
	uint32_t object;  /* the ID of the nexthop object that stands for its hops, or 0 */
	uint32_t variant; /* a digest of all else that tells two IPv4 routes apart */
	struct addr source;
	uint8_t protocol;
	bool discards;
	uint32_t hop_count; /* of those that are alive and have carrier */
	struct nexthop hops[ROUTE_MAX_HOPS];
};

/* A group, a single next hop, or with neither a black hole. */
struct nexthop_object {
	uint32_t id;
	bool discards;
	struct nexthop hop; /* with an ifindex of 0 if there is none, or it is dead */
	VEC(uint32_t) members;
};

/* The bytes of the struct that are in use. */
static inline size_t route_size(const struct route *route)
{
	return offsetof(struct route, hops) + route->hop_count * sizeof(struct nexthop);
}

/* False unless the route is in the main table and applies to every source and TOS. */
bool route_read(const struct nlmsghdr *message, struct prefix *prefix, struct route *route);
/* On success, the caller frees `members`. */
bool nexthop_object_read(const struct nlmsghdr *message, struct nexthop_object *object);
