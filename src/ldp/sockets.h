/* The speaker's I/O on real sockets. Opening comes first and apart, since only that can fail. */
#pragma once

#include <event2/event.h>

#include "ldp/ldp.h"
#include "lib/error.h"

struct ldp_sockets;

/* It borrows the loop, which must not run before ldp_sockets_start(). NULL on failure. */
struct ldp_sockets *ldp_sockets_open(struct event_base *loop, struct error *error);
/* Makes the speaker, which the sockets own. */
struct ldp *ldp_sockets_start(struct ldp_sockets *sockets, const struct config *config,
			      struct kernel *kernel, struct lsr *lsr);
/* Accepts NULL. */
void ldp_sockets_close(struct ldp_sockets *sockets);
