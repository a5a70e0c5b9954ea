/* Which entries Linux can express, and how it writes their paths in a route. */
#pragma once

#include "forward/forward.h"
#include "kernel/netlink.h"

/* What it does not know to be plain stays with the pipeline. */
bool linux_can_express(const struct forward_entry *entry);
/* The same, for a prefix's entry. */
bool linux_can_push(const struct forward_entry *entry);

/* Adds the next hops to a request for an AF_MPLS route. */
void express_swap(struct nlmsghdr *request, const struct forward_path *paths, size_t count);
/* The same for an IP route. */
void express_push(struct nlmsghdr *request, const struct forward_path *paths, size_t count,
		  enum ttl_mode mode);
