/* Receives the labelled frames of every interface, present or future, from an AF_PACKET ring. */
#pragma once

#include "forward/software/bulk.h"
#include "forward/software/drops.h"
#include "forward/software/packet.h"
#include "lib/error.h"

struct ring;

/* It borrows `drops`. A `small` ring is for when few frames come. NULL on failure. */
struct ring *ring_open(struct drops *drops, bool small, struct error *error);
/* Accepts NULL. */
void ring_close(struct ring *ring);
int ring_fd(const struct ring *ring);

/* Takes up to BULK_MAX frames. The sink gets those for this router, as a wire would have them. */
void ring_receive(struct ring *ring, struct bulk *bulk, packet_sink *sink, void *context);
/* Adds what the kernel had no room for to the drop counters. Any thread may call this. */
void ring_count_overflow(struct ring *ring);
/* How many frames any packet socket has had no room for, since the last call. */
uint32_t packet_socket_take_overflows(int fd);
