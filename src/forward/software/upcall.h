/*
 * Takes packets to the daemon's loop: those with VERDICT_UPCALL from the worker, and from a socket
 * of its own those whose last label was popped upstream. It borrows the loop and the counters.
 */
#pragma once

#include "forward/forward.h"
#include "forward/software/drops.h"
#include "forward/software/packet.h"

struct upcall;

/* NULL on failure. */
struct upcall *upcall_open(struct event_base *loop, struct drops *drops, struct error *error);
/* The worker goes first. Accepts NULL. */
void upcall_close(struct upcall *upcall);
void upcall_listen(struct upcall *upcall, forward_listener *listener, void *context);

/* For the worker. It copies the packet, and never waits. */
void upcall_post(struct upcall *upcall, const struct packet *packet);
