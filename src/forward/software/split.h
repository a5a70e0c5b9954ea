/* Turns one frame into the several that fit a wire. Each piece has the frame's label stack. */
#pragma once

#include <linux/virtio_net.h>

#include "forward/software/packet.h"

/* Fragments a packet whose verdict is VERDICT_TOO_BIG. False unless it is IPv4 that permits it. */
bool split_fragments(const struct packet *packet, packet_sink *sink, void *context);

/*
 * A virtual link hands over frames whose checksum and segmentation are still to be done. This does
 * what `offload` asks, and may write to the frame. False if the two do not agree.
 */
bool split_offloaded(struct packet *packet, const struct virtio_net_hdr *offload, packet_sink *sink,
		     void *context);
