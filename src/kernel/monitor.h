/* Keeps the mirror equal to the kernel, over netlink. It borrows the loop and the mirror. */
#pragma once

#include <event2/event.h>

#include "kernel/kernel.h"
#include "lib/error.h"

struct kernel_monitor;

/* The mirror is complete when this returns. NULL on failure. */
struct kernel_monitor *kernel_monitor_start(struct event_base *loop, struct kernel *kernel,
					    struct error *error);
void kernel_monitor_stop(struct kernel_monitor *monitor);

/* How often netlink overran, so that everything had to be read again. */
uint64_t kernel_monitor_overruns(const struct kernel_monitor *monitor);
/* Has the kernel's tables read again soon. */
void kernel_monitor_refresh(struct kernel_monitor *monitor);
