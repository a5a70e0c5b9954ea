/* SPDX-License-Identifier: ISC OR GPL-2.0-or-later */
/*
 * The tables that the pipeline reads and the state that it writes, the same for user space and BPF.
 *
 * A target defines struct packet and the functions below, then includes pipeline.h. It owns the
 * tables, and keeps what it hands out valid until the pipeline returns.
 *
 * An Ethernet frame, with offsets from its first byte. `size` is always a constant.
 *   __u32 packet_length(packet)
 *   bool packet_load(packet, offset, to, size)      false past the end
 *   bool packet_store(packet, offset, from, size)
 *   bool packet_grow_head(packet, bytes)            a negative count shrinks it
 *   bool packet_truncate(packet, length)
 *
 * Tables. All but the first may return NULL.
 *   const struct pipeline_settings *table_settings(packet)
 *   const struct pipeline_interface *table_interface(packet)   the one that it came in on
 *   struct pipeline_entry *table_label(packet, label)
 *   struct pipeline_entry *table_prefix(packet, vrf, version, destination)   the longest match
 *   const struct pipeline_path *table_path(packet, entry, index)
 *   const struct pipeline_adjacency *table_adjacency(packet, index)
 *
 * Counters.
 *   void count_entry(packet, entry, bytes)
 *   void count_source(packet, identifier, label, bytes)   LABEL_NONE for what ends here
 */
#pragma once

#include <linux/if_ether.h>

#include "forward/pipeline/drop.h"
#include "lib/mpls.h"

#define PIPELINE_INLINE static inline __attribute__((always_inline))

#define PIPELINE_MAX_DEPTH 32 /* labels that are inspected */
#define PIPELINE_MAX_POPS 8   /* labels, or SLI and SL pairs, that one router looks up */
#define PIPELINE_MAX_PUSH 24
#define PIPELINE_MAX_PATHS 16

/*
 * A path holds whole label stack entries. The bottom bit is not known in advance, so its place
 * marks those that take their TTL and TC from the packet.
 */
#define PIPELINE_INHERIT 0x100

struct pipeline_settings {
	__u32 indicator; /* the SLI. From 16 up it is an extended label, behind label 15 */
	__u32 salt;	 /* so that routers in a row do not all choose alike */
	bool uniform;	 /* the TTL mode (RFC 3443) */
	bool source_egress;
};

struct pipeline_interface {
	bool mpls;
	bool boundary;
};

/* A next hop, with all that sending to it takes. */
struct pipeline_adjacency {
	__u32 ifindex;
	__u32 mtu;
	__u8 destination[ETH_ALEN];
	__u8 source[ETH_ALEN];
	bool up;
	bool resolved;
	bool boundary;
};

struct pipeline_path {
	__u32 adjacency;
	__u8 depth;
	bool has_indicator;
	__u32 labels[]; /* the top one first */
};

enum pipeline_action {
	PIPELINE_SEND,
	PIPELINE_ROUTE
};

struct pipeline_entry {
	__u8 action;
	__u8 version; /* of IP under this label, when it is the bottom one; 0 for either */
	__u8 path_count;
	__u16 vrf; /* where PIPELINE_ROUTE routes */
};

enum pipeline_verdict {
	/* The frame is rewritten and counted. */
	VERDICT_SEND,	 /* out of `ifindex` */
	VERDICT_DELIVER, /* to the kernel's IP routing, in `vrf` */
	/* The frame is as it came and is not counted, so it can be run again. */
	VERDICT_EXPIRED,
	VERDICT_TOO_BIG,    /* its payload may be `mtu` bytes */
	VERDICT_UNRESOLVED, /* `adjacency` has no Ethernet address yet */
	VERDICT_DROP,	    /* for the reason in `drop` */
};

/*
 * What the pipeline learns of one packet. Under BPF keep it in a per-CPU map: the verifier does not
 * follow values there, so its paths through the loops merge.
 */
struct pipeline_state {
	/* The packet as it came. */
	__u32 hash;
	__u32 payload_size; /* without the stack or Ethernet's padding */
	__u32 pair_labels;  /* a bit for each label that is part of an SLI and SL pair */
	__u32 depth;	    /* of the stack, as far as it was inspected */
	bool too_deep;	    /* its bottom was not reached */
	__u8 version;	    /* 4 or 6 if the payload is a whole IP packet, else 0 */
	__u8 payload_ttl;
	__u8 payload_class;

	/* What is to be done to it. */
	__u32 popped;
	__u8 ttl;
	__u8 tc;
	__u32 ended_count;
	__u16 ended_sources[PIPELINE_MAX_POPS];

	/* The details of the verdict. */
	__u32 drop;
	__u32 ifindex;
	__u32 adjacency;
	__u32 mtu;
	__u16 vrf;
};
