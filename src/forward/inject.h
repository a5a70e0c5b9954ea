/* Puts the daemon's own packets on the wire, whatever the backend. It borrows the mirror. */
#pragma once

#include "forward/forward.h"

struct injector {
	const struct kernel *kernel;
	int fd; /* -1 until it is first needed */
};

/* As forward_send(). */
bool inject(struct injector *injector, const struct nexthop *via, const struct forward_stack *stack,
	    struct reader payload, struct error *error);
void injector_close(struct injector *injector);
