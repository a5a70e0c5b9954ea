/* The thread that forwards: it gathers packets from the sockets and TUN devices into batches. */
#pragma once

#include "forward/software/attachments.h"
#include "forward/software/output.h"
#include "forward/software/ring.h"
#include "forward/software/tun.h"

struct worker;

/* It borrows its arguments. NULL on failure. */
struct worker *worker_start(struct ring *ring, struct attachments *attachments,
			    struct output *output, struct bulk *bulk, struct error *error);
/* Forwards what the TUN devices have queued, and ends the thread. Accepts NULL. */
void worker_stop(struct worker *worker);

/* Has it serve a VRF's devices, or the global table's, which it borrows until worker_detach(). */
void worker_attach(struct worker *worker, struct tun *push, const struct tun *pop);
void worker_detach(struct worker *worker, const struct tun *push);

/* Has it look at the packets that wait for a neighbour. */
void worker_wake(struct worker *worker);
/* Returns once all that the TUN devices have queued by now has been through the pipeline. */
void worker_drain(struct worker *worker);
