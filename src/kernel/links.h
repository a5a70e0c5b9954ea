/* Feeds netlink's messages about links, addresses and neighbours to a mirror, which it borrows. */
#pragma once

#include "kernel/kernel.h"
#include "kernel/netlink.h"

/*
 * Ignores any other message. True when the change is one after which the kernel removes, kills or
 * revives routes without a word.
 */
bool links_apply(struct kernel *kernel, const struct nlmsghdr *message);
