/* The speaker's I/O on real sockets. What can fail comes first and apart. */
#pragma once

#include <event2/event.h>

#include "ldp/ldp.h"
#include "lib/error.h"

struct ldp_sockets;

/* It borrows the loop, which must not run before ldp_sockets_start(). NULL on failure. */
struct ldp_sockets *ldp_sockets_open(struct event_base *loop, struct error *error);
/*
 * Comes before each of the next two, with the same config. It changes nothing that is in force.
 * `usual_file` stands for ldp/sequence-file where that is not set.
 */
bool ldp_sockets_prepare(struct ldp_sockets *sockets, const struct config *config,
			 const char *usual_file, struct error *error);
/* Makes the speaker, which the sockets own. */
struct ldp *ldp_sockets_start(struct ldp_sockets *sockets, const struct config *config,
			      struct kernel *kernel, struct lsr *lsr);
void ldp_sockets_configure(struct ldp_sockets *sockets, const struct config *config);
/* Accepts NULL. */
void ldp_sockets_close(struct ldp_sockets *sockets);
