/* Keeps whence's policy routing rules in the kernel equal to a list. The caller owns the list. */
#pragma once

#include "kernel/kernel.h"
#include "kernel/netlink.h"

#define STEERING_PROTOCOL 177 /* tells whence's rules and routes from all others */

/* What is zero matches every packet. It has no padding, so memcmp() compares it. */
struct rule {
	uint32_t priority;
	uint32_t table; /* 0 makes the destination unreachable */
	uint32_t mark;
	uint32_t mark_mask;
	char from_interface[IF_NAMESIZE];
	char to_interface[IF_NAMESIZE];
	struct prefix destination;
	uint8_t family;
	bool inverted : 1;
	bool skips_default : 1;
	uint8_t unused : 6;
};

struct rules {
	VEC(struct rule) list;
};

/* Appends a rule for IPv4, and one for IPv6. */
void rules_add(struct rules *rules, struct rule rule);

/*
 * A rule for the local table takes the place of the kernel's own at priority 0, which comes back
 * when the list has none. No packet gets past a rule that refuses it both before and afterwards.
 * `had_local` says whether such a rule of ours was in the kernel.
 */
bool rules_apply(struct netlink *netlink, const struct rules *wanted, bool *had_local,
		 struct error *error);
