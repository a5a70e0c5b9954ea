/* The thread that forwards: it gathers packets from the ring and the TUN device into batches. */
#pragma once

#include "forward/software/output.h"
#include "forward/software/ring.h"
#include "forward/software/tun.h"

struct worker;

/* It borrows its arguments. NULL on failure. */
struct worker *worker_start(struct ring *ring, const struct tun *push, struct output *output,
			    struct error *error);
/* Forwards what the TUN device has queued, and ends the thread. Accepts NULL. */
void worker_stop(struct worker *worker);

/* Has it look at the packets that wait for a neighbour. */
void worker_wake(struct worker *worker);
/* Returns once all that the TUN device has queued by now has been through the pipeline. */
void worker_drain(struct worker *worker);
