/* SPDX-License-Identifier: ISC OR GPL-2.0-or-later */
/* The layout of what the daemon and the BPF programs share. */
#pragma once

#include "forward/kernel/slot.h"
#include "forward/pipeline/target.h"

/*
 * Rows live in an arena, which grows by a chunk at a time and which the daemon maps into its own
 * memory. A place is the number of a word in it, and 0 is nowhere. A table's directory gives the
 * place of a page, and the page that of a row. A row never changes, so one store replaces it.
 */
#define ARENA_CHUNKS 4096
#define ARENA_CHUNK_WORDS 65536

struct arena_chunk {
	__u32 words[ARENA_CHUNK_WORDS];
	__u8 slack[PIPELINE_ROW_MAX]; /* so that the verifier sees room for a row at any place */
};

struct row_header {
	__u32 counter; /* from counter_number() */
	__u32 words;   /* with the header */
};

/*
 * Counters come in chunks too, each with a copy for every CPU and a last one for the daemon, whose
 * writes could lose a race with a CPU's. A count is their sum, which may wrap.
 */
#define COUNTER_CHUNK_SIZE 8192
#define COUNTER_CHUNKS (TABLE_COUNTED * PIPELINE_ROWS / COUNTER_CHUNK_SIZE)

struct xdp_counter {
	__u64 packets;
	__u64 bytes;
};

struct counter_chunk {
	struct xdp_counter counters[COUNTER_CHUNK_SIZE];
};

static inline __u32 counter_number(enum pipeline_table table, __u32 index)
{
	return table * PIPELINE_ROWS + index;
}

struct xdp_drops {
	__u64 packets[DROP_COUNT];
};

struct xdp_globals {
	struct pipeline_settings settings;
	__u8 cookie[ETH_ALEN] __attribute__((aligned(2))); /* a secret, which marks a stamp */
	__u32 feed;	  /* the veth that steered packets go into */
	__u32 fed;	  /* and its peer */
	bool kernel_mpls; /* so a label that we do not know may be the kernel's */
	bool has_gate;	  /* it serves the kernel backend */
	bool bypass;	  /* the maps are incomplete, so the daemon must forward everything */
	__u64 boot_time;  /* the time of day, less the monotonic clock, in nanoseconds */
	__u64 lost_samples;
	struct xdp_drops cleared;    /* how many there were then, for the next daemon */
	__u32 tallies_overflowed[2]; /* by colour */
	__u32 pops[65536];	     /* by VRF, the TUN device for what leaves an LSP */
	__u32 directories[TABLE_COUNT][PIPELINE_PAGE_ROWS];
};

/* An interface that has the hook. */
struct xdp_link {
	struct pipeline_interface pipeline;
	__u8 mac[ETH_ALEN];
	bool direct; /* its driver can exchange frames with another's, without an skb */
	__u32 mtu;
};

struct prefix_key {
	__u32 bits; /* of what follows */
	__u16 vrf;
	__u16 version;
	__u8 address[16];
};

#define PREFIX_KEY_FIXED_BITS 32

struct source_key {
	__u32 identifier;
	__u32 label;
};

/* A packet for which the kernel could not make a counter at once. */
struct late_count {
	struct source_key key;
	__u32 bytes;
};

/* For each verdict, what one CPU may hand to the daemon. */
#define HAND_OVER_PER_SECOND 10000
#define HAND_OVER_BURST 2048

enum stamp_action {
	STAMP_SEND,    /* to the adjacency `target` */
	STAMP_DELIVER, /* in by the device `target` */
	STAMP_RETURN,  /* out of the device `target`, to the daemon */
};

/* From XDP to tc, in place of the Ethernet addresses. Not every kernel has XDP metadata. */
struct stamp {
	__u8 cookie[ETH_ALEN];
	__u16 action;
	__u32 target;
};

/* On the feed veth, the Ethernet header says only where a packet was steered. */
struct feed_header {
	__u32 unused;
	__u32 vrf;
	__u32 inlet;
	__be16 type;
} __attribute__((packed));
