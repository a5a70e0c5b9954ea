/* The speaker's I/O on real sockets. Opening comes first and apart, since only that can fail. */
#pragma once

#include <event2/event.h>

#include "bgp/bgp.h"
#include "kernel/kernel.h"

struct bgp_sockets;

/* It borrows the loop, which must not run before bgp_sockets_start(). NULL on failure. */
struct bgp_sockets *bgp_sockets_open(struct event_base *loop, struct error *error);
/* Makes the speaker, which the sockets own. */
struct bgp *bgp_sockets_start(struct bgp_sockets *sockets, const struct config *config,
			      struct kernel *kernel, struct lsr *lsr);
/* Configures the speaker too. */
void bgp_sockets_configure(struct bgp_sockets *sockets, const struct config *config);
/* Accepts NULL. */
void bgp_sockets_close(struct bgp_sockets *sockets);
