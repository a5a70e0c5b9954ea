/*
 * A BPF program as a tc filter on an interface. Unlike an XDP link, it outlives the process. Its
 * handle is the program's ID, so an earlier daemon's stays beside it, for the frames on their way.
 */
#pragma once

#include <bpf/libbpf.h>

#include "kernel/netlink.h"

struct filter {
	uint32_t ifindex; /* 0 unless it is attached */
	enum bpf_tc_attach_point point;
	uint32_t handle;
	bool owns_queue; /* the clsact qdisc is there only for us */
};

/* False, with errno, on failure. Detach it even then. */
bool filter_attach(struct filter *filter, uint32_t ifindex, enum bpf_tc_attach_point point,
		   const struct bpf_program *program);
void filter_detach(struct filter *filter, struct netlink *netlink);
/* Removes the filters that earlier daemons left in its place, and inherits their qdisc. */
void filter_clear_former(struct filter *filter, struct netlink *netlink);
