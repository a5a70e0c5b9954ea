/* A packet in user space, and the pipeline compiled for it. The caller owns the bytes. */
#pragma once

#include <stddef.h>
#include <stdint.h>
#include <time.h>

#include "forward/pipeline/target.h"

/* What must be free in front of a frame. */
#define PACKET_HEADROOM (PIPELINE_MAX_PUSH * MPLS_ENTRY_SIZE)
/* The largest IP packet, with its Ethernet header and a deep stack. */
#define PACKET_MAX (ETH_HLEN + PIPELINE_MAX_DEPTH * MPLS_ENTRY_SIZE + 40 + UINT16_MAX)

struct tables;

struct packet {
	uint8_t *frame;
	uint32_t length;
	uint32_t ifindex;	  /* where it came in */
	uint16_t vrf;		  /* of an IP packet */
	bool labelled;		  /* else it is IP, behind an Ethernet header that is not read */
	bool from_circuit;	  /* or else a customer's frame, behind CIRCUIT_PREAMBLE */
	uint16_t vlan;		  /* of that circuit */
	bool rerun;		  /* it was held, or made from a packet that went no further */
	struct timespec received; /* the time of day when a labelled frame came in */

	/* Set by packets_run(). */
	struct tables *tables;
	enum pipeline_verdict verdict;
	struct pipeline_state state;
};

/* Is lent each packet that a function makes. It has no headroom. */
typedef void packet_sink(void *context, const struct packet *packet);

/* Takes the tables' lock, and runs each packet through the pipeline. */
void packets_run(struct tables *tables, struct packet *packets, size_t count);

/* What is under the stack, for a verdict that leaves the frame as it came. */
static inline const uint8_t *packet_payload(const struct packet *packet)
{
	return packet->frame + ETH_HLEN + packet->state.depth * MPLS_ENTRY_SIZE;
}

/* Other bytes, as if they had come in as `packet` did. */
static inline struct packet packet_like(const struct packet *packet, uint8_t *frame, size_t length)
{
	return (struct packet){ .frame = frame,
				.length = length,
				.ifindex = packet->ifindex,
				.vrf = packet->vrf,
				.labelled = packet->labelled,
				.received = packet->received,
				.from_circuit = packet->from_circuit,
				.vlan = packet->vlan };
}
