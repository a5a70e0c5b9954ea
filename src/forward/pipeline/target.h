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
 *   const void *table_row(packet, table, index)
 *   const struct pipeline_entry *table_prefix(packet, vrf, version, destination)   longest match
 *
 * Counters.
 *   void count_row(packet, row, bytes)
 *   void count_source(packet, identifier, label, bytes)   LABEL_NONE for what ends here
 *                                                         and, besides, its mark if it has one
 *
 * SFL actions.
 *   struct watch *table_watch(packet, label)   or NULL
 *   __u64 packet_time(packet)                  of its arrival
 *   void queue_sample(packet, sample)          or counts it as lost
 *
 * Flow-IDs. The first two find an item or add it, full of zeroes, and may return NULL.
 *   struct flow_tally *table_tally(packet, colour, passage)
 *   struct flow_volume *table_sighting(packet, key)
 *   __u64 packet_rough_time(packet)   cheaper, and a few milliseconds late
 *   __u32 packet_inlet(packet)        the interface that it came in on
 *   __u16 packet_cpu(packet)          differs between packets that are handled at once
 *   bool packet_is_rerun(packet)      its arrival has been counted
 */
#pragma once

#include <linux/if_ether.h>

#include "forward/pipeline/drop.h"
#include "forward/pipeline/flow.h"
#include "forward/pipeline/watch.h"
#include "lib/mpls.h"

#define PIPELINE_INLINE static inline __attribute__((always_inline))

/* NOLINTBEGIN(bugprone-macro-parentheses) */
/*
 * Defines `bool name(packet, state)`. Under BPF it is a global function, which the verifier checks
 * once and alone, so what it costs adds to its caller's cost and does not multiply it.
 */
#define PIPELINE_STEP(name) DEFINE_STEP(name, (STEP_PARAMETERS), (packet, state), true)
/* The same with a third parameter: a number, or a pointer to a struct. */
#define PIPELINE_STEP_WITH(name, type, number) \
	DEFINE_STEP(name, (STEP_PARAMETERS, type number), (packet, state, number), true)
#define PIPELINE_STEP_ON(name, type, pointer) \
	DEFINE_STEP(name, (STEP_PARAMETERS, const type *pointer), (packet, state, pointer), pointer)

#define STEP_PARAMETERS struct packet *packet, struct pipeline_state *state
#ifdef __bpf__
#define DEFINE_STEP(name, parameters, arguments, valid)                     \
	PIPELINE_INLINE bool name##_body parameters;                        \
	__attribute__((noinline)) int name parameters                       \
	{                                                                   \
		return packet && state && (valid) && name##_body arguments; \
	}                                                                   \
	PIPELINE_INLINE bool name##_body parameters
#else
#define DEFINE_STEP(name, parameters, arguments, valid) PIPELINE_INLINE bool name parameters
#endif
/* NOLINTEND(bugprone-macro-parentheses) */

#define PIPELINE_WINDOW 256   /* bytes at the start of a frame that may be loaded or stored */
#define PIPELINE_MAX_DEPTH 32 /* labels that are inspected */
#define PIPELINE_MAX_POPS 8   /* labels, or SLI and SL pairs, that one router looks up */
#define PIPELINE_MAX_PUSH 24
#define PIPELINE_MAX_PATHS 16

/*
 * A path holds whole label stack entries. The bottom bit is not known in advance, so its place
 * marks those that take their TTL and TC from the packet.
 */
#define PIPELINE_INHERIT 0x100
/* Stands for an entropy label. No other entry of a path is all zeroes. */
#define PIPELINE_ENTROPY 0

#define VLAN_TAG_SIZE 4
#define CONTROL_WORD_SIZE 4
/* The zeroes in front of a frame from an attachment circuit: a header, and a control word. */
#define CIRCUIT_PREAMBLE (ETH_HLEN + CONTROL_WORD_SIZE)

/* These low bits mean that the label's place holds the number of a meter, which has the label. */
#define PIPELINE_METERED 0xfff

/* Each holds rows by index. Every target stores and counts a table that is listed here. */
enum pipeline_table {
	TABLE_LABELS,	/* struct pipeline_entry, by incoming label */
	TABLE_PREFIXES, /* struct pipeline_entry */
	TABLE_CIRCUITS, /* struct pipeline_entry */
	TABLE_METERS,	/* struct pipeline_meter, two rows for each meter */
	TABLE_COUNTED,	/* the rows of the tables above have a counter each */
	TABLE_ADJACENCIES = TABLE_COUNTED,
	TABLE_FLOWS, /* struct flow_bucket, and one struct flow_shapes */
	TABLE_COUNT
};

#define PIPELINE_PAGE_ROWS 4096
#define PIPELINE_ROWS (PIPELINE_PAGE_ROWS * PIPELINE_PAGE_ROWS)
#define PIPELINE_ROW_MAX 4096 /* bytes */

struct pipeline_settings {
	__u32 indicator; /* the SLI. From 16 up it is an extended label, behind label 15 */
	__u32 salt;	 /* so that routers in a row do not all choose alike */
	__u32 first_domain_label;
	__u32 domain_label_count;
	bool uniform; /* the TTL mode (RFC 3443) */
	bool source_egress;
	bool entropy_alone; /* a packet with an entropy label is hashed by nothing else */
	struct flow_settings flow;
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
	struct flow_gateway gateway;
};

struct pipeline_path {
	__u32 adjacency;
	__u8 depth;
	bool has_indicator;
	__u8 service_place; /* these two are as in struct flow_places */
	__u32 flow_places;
	__u32 labels[PIPELINE_MAX_PUSH]; /* the top one first; only `depth` of them are stored */
};

struct pipeline_meter {
	__u32 entry;
	__u32 inherited; /* the bits of the entry that come from the packet */
	__u32 counted;	 /* the row that counts it */
};

enum pipeline_action {
	PIPELINE_SEND,
	PIPELINE_SYNONYM,
	PIPELINE_ROUTE,
	PIPELINE_POP,
	PIPELINE_CIRCUIT
};

/* Its paths follow it, each only as large as the deepest of them needs. */
struct pipeline_entry {
	__u8 action;
	__u8 version; /* of IP under this label, when it is the bottom one; 0 for either */
	__u8 path_count;
	__u8 backup_count; /* the last of the paths */
	__u8 path_size;
	bool control_word;
	__u16 vrf; /* where PIPELINE_ROUTE routes */
	__u16 vlan;
	__u32 circuit;	/* the interface that PIPELINE_CIRCUIT sends on */
	__u32 original; /* what PIPELINE_SYNONYM stands for, or LABEL_NONE */
} __attribute__((aligned(4)));

/* The verifier of Linux 6.1 knows no bound on a product, until it is masked. */
#define PIPELINE_PATHS_ROOM 2048
_Static_assert(PIPELINE_MAX_PATHS * sizeof(struct pipeline_path) <= PIPELINE_PATHS_ROOM, "all fit");

PIPELINE_INLINE struct pipeline_path *entry_path(const struct pipeline_entry *entry, __u32 index)
{
	return (void *)((char *)(entry + 1) + index * entry->path_size % PIPELINE_PATHS_ROOM);
}

enum pipeline_verdict {
	/* The frame is rewritten and counted. */
	VERDICT_SEND,	 /* out of `ifindex` */
	VERDICT_DELIVER, /* to the kernel's IP routing, in `vrf` */
	/* The frame is as it came and is not counted, so the daemon can run it again. */
	VERDICT_EXPIRED,
	VERDICT_TOO_BIG,    /* its payload may be `mtu` bytes */
	VERDICT_UNRESOLVED, /* `adjacency` has no Ethernet address yet */
	VERDICT_UPCALL,	    /* it is for the daemon, in place of the verdict in `upcall` */
	VERDICT_CIRCUIT,    /* a pseudowire ends, which is for circuit.h */
	VERDICT_DROP,	    /* for the reason in `drop`. It stays last */
};

/* How a packet counts when there are too many with its verdict for the daemon to be given it. */
PIPELINE_INLINE enum drop_reason verdict_drop_reason(enum pipeline_verdict verdict)
{
	return verdict == VERDICT_EXPIRED      ? DROP_TTL_EXPIRED
	       : verdict == VERDICT_TOO_BIG    ? DROP_TOO_BIG
	       : verdict == VERDICT_UPCALL     ? DROP_UPCALL_OVERFLOW
	       : verdict == VERDICT_UNRESOLVED ? DROP_NO_NEIGHBOUR
					       : DROP_RECEIVE_OVERFLOW;
}

/* A Flow-ID that a packet came with, perhaps more than once, or is to be given. */
struct pipeline_flow_id {
	__u32 entry; /* or 0 */
	__u8 first;  /* its places in the stack */
	__u8 last;
	__u8 labels_above; /* the ordinary ones */
	__u8 distance;	   /* from the ingress */
};

/*
 * What the pipeline learns of one packet. Under BPF keep it in a per-CPU map: the verifier does not
 * follow values there, so its paths through the loops merge.
 */
struct pipeline_state {
	/* The packet as it came. */
	__u32 hash;
	__u32 entropy;	     /* the first entropy label, or 0 */
	__u32 first_label;   /* of the ordinary ones */
	__u32 payload_size;  /* without the stack or Ethernet's padding */
	__u32 pair_labels;   /* a bit for each label that is part of an SLI and SL pair */
	__u32 domain_labels; /* and for each domain-wide label */
	__u32 flow_labels;   /* and for each extension label above a Flow-ID indicator */
	struct pipeline_flow_id flow_ids[FLOW_LAYERS];
	__u32 depth;   /* of the stack, as far as it was inspected */
	bool too_deep; /* its bottom was not reached */
	__u8 version;  /* 4 or 6 if the payload is a whole IP packet, else 0 */
	__u8 payload_ttl;
	__u8 payload_class;
	bool probe;	     /* it ends in a GAL, or is addressed as an LSP ping is (RFC 8029) */
	__u8 ordinary_count; /* of its labels */
	__u8 context;	     /* of the next label to be surveyed */

	/* What is to be done to it. */
	__u32 popped;
	__u32 top;     /* the label that is being popped */
	__u8 position; /* and its place in the stack */
	__u8 ttl;
	__u8 tc;
	__u8 written; /* of the labels to push */
	__u8 unwritten;
	__u32 flow_places;   /* a bit for each that is left, from the next label to push on */
	__u32 service_place; /* likewise */
	__u8 flow_depth;     /* the labels that they add */
	__u32 ended_count;
	__u16 ended_sources[PIPELINE_MAX_POPS];
	__u16 marked_source; /* one of those, whose SL has the TC in `mark` */
	__u8 mark;
	__u32 synonym_count;
	__u32 synonyms[PIPELINE_MAX_POPS];

	/* The details of the verdict. */
	__u32 drop;
	__u32 upcall;
	__u32 ifindex;
	__u32 adjacency;
	__u32 mtu;
	__u16 vrf;
	__u32 circuit_label;
	__u32 segment_label; /* that ended above it, or 0 */
};
