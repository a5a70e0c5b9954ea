/* Labelled frames bypass the kernel's ARP and ND, so it has to be told which neighbours matter. */
#pragma once

#include "kernel/kernel.h"
#include "kernel/netlink.h"

/*
 * Has the kernel resolve or confirm the neighbour, as if it had a packet for it. The result shows
 * in the mirror.
 */
bool neighbour_use(struct netlink *netlink, const struct nexthop *neighbour, struct error *error);
