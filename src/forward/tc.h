/* Lists an interface's tc filters, so that those of an earlier daemon can be found. */
#pragma once

#include "kernel/netlink.h"
#include "lib/vec.h"

struct tc_filter {
	uint32_t handle;
	uint32_t program; /* the ID of a BPF program of whence's, or 0 for any other filter */
	uint16_t priority;
};

struct tc_filters {
	VEC(struct tc_filter) list;
};

/* `side` is TC_H_MIN_INGRESS or TC_H_MIN_EGRESS. The caller frees the list, also after a failure.
 */
bool tc_list(struct netlink *netlink, uint32_t ifindex, uint32_t side, struct tc_filters *filters);
