/*
 * Every route of the kernel's main table, and the choice among those for one prefix: the lowest
 * metric that has a usable next hop. The choice goes to a mirror, which this borrows.
 */
#pragma once

#include "kernel/kernel.h"
#include "kernel/netlink.h"

struct fib;

struct fib *fib_create(struct kernel *kernel);
void fib_destroy(struct fib *fib);

/*
 * Takes a message about a route or a nexthop object, and ignores any other. True when the kernel
 * may have changed routes along with it, without a word.
 */
bool fib_apply(struct fib *fib, const struct nlmsghdr *message);

/* Forgets everything, to hear it again from a dump. The mirror is left alone until the end. */
void fib_begin_reload(struct fib *fib);
/* Gives the mirror the differences. False if the dump may have had gaps, and must be repeated. */
bool fib_end_reload(struct fib *fib);
