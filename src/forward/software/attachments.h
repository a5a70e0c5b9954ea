/*
 * Receives the frames of pseudowires' attachment circuits, from a packet socket on each interface,
 * and keeps them from the host's own stack. The main thread holds interfaces while the worker
 * reads.
 */
#pragma once

#include "forward/software/drops.h"
#include "forward/software/packet.h"
#include "kernel/netlink.h"

struct attachments;

/* It borrows its arguments. NULL on failure. */
struct attachments *attachments_open(struct netlink *netlink, struct drops *drops,
				     struct error *error);
/* Accepts NULL. */
void attachments_close(struct attachments *attachments);
int attachments_fd(const struct attachments *attachments);

/* Calls are counted. An interface is one circuit, or has one for each VLAN, but is never both. */
bool attachments_hold(struct attachments *attachments, uint32_t ifindex, bool by_vlan,
		      struct error *error);
void attachments_drop(struct attachments *attachments, uint32_t ifindex);

/* Takes up to `limit` frames from each, and gives them to the sink in the form of circuit.h. */
void attachments_receive(struct attachments *attachments, size_t limit, packet_sink *sink,
			 void *context);
/* Adds what the kernel had no room for to the drop counters. */
void attachments_count_overflow(struct attachments *attachments);
