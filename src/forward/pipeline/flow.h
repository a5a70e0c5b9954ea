/* SPDX-License-Identifier: ISC OR GPL-2.0-or-later */
/* What the pipeline and the daemon share to measure flows by Flow-ID labels (RFC 9714). */
#pragma once

#include "lib/mpls.h"

#define FLOW_ID_LABELS 3 /* the extension label, the indicator, and the Flow-ID */

/* Section 3: the TC of a Flow-ID label, as bits of its stack entry. */
#define FLOW_LOSS_COLOUR 0x800
#define FLOW_DELAY_MARK 0x400
#define FLOW_EDGE_TO_EDGE 0x200

#define FLOW_MAX_SHAPES 32
#define FLOW_BUCKETS 65536
#define FLOW_BUCKET_SIZE 16
#define FLOW_MAX_TALLIES 131072 /* of one colour */
#define FLOW_MAX_SIGHTINGS 4096

struct flow_settings {
	__u64 period;	    /* nanoseconds, or 0 to count nothing */
	__s64 clock_offset; /* likewise */
	__u8 readable_depth;
	bool pops;
	bool penultimate_pop;
	bool reads_service;
	bool two_ids; /* the colour is the ID's lowest bit */
	bool sights;
};

#define FLOW_KEY_WORDS 12

/* A packet's fields, a mask of them, or the two ANDed. Addresses and ports are as on the wire. */
struct flow_key {
	union {
		struct {
			__be32 source[4];
			__be32 destination[4];
			__be16 ports[2];
			__u16 vrf;
			__u8 protocol;
			__u8 dscp;
			__u32 version;
			__u32 shape; /* names a mask; all ones in a packet's key */
		};
		__u32 words[FLOW_KEY_WORDS];
	};
};

/* The masks that a packet's key is tried with, in turn. */
struct flow_shapes {
	__u32 count;
	struct flow_key masks[FLOW_MAX_SHAPES];
};

enum flow_layer {
	FLOW_TRANSPORT,
	FLOW_SERVICE,
	FLOW_LAYERS
};

struct flow_rule {
	struct flow_key key;
	__u32 entries[FLOW_LAYERS]; /* of the stack, each with its T bit; or 0 */
};

/* Only `count` of the rules are stored. */
struct flow_bucket {
	__u32 count;
	struct flow_rule rules[FLOW_BUCKET_SIZE];
};

/* In TABLE_FLOWS the buckets come first. */
#define FLOW_SHAPES_ROW FLOW_BUCKETS

static inline __attribute__((always_inline)) __u32 flow_bucket_of(const struct flow_key *key)
{
	__u64 hash = 0;

	for (int i = 0; i < FLOW_KEY_WORDS; i += 2) {
		hash = (hash ^ ((__u64)key->words[i] << 32 | key->words[i + 1])) *
		       0x9e3779b97f4a7c15;
		hash ^= hash >> 32;
	}
	return hash * 0x9e3779b97f4a7c15 >> 48;
}

/* How packets passed through a router. */
enum {
	PASSAGE_PUSHED = 0x01,
	PASSAGE_POPPED = 0x02,
	PASSAGE_STOPPED = 0x04, /* they were dropped, held or cut into fragments */
	PASSAGE_CLAIM = 0x08,	/* none did: the tally decides which gets the delay mark */
};

/* One counter serves the way in and the way out, so that a packet costs one look-up. */
struct flow_passage {
	__u32 entry;  /* the Flow-ID as a stack entry, with the T bit and the flags above */
	__u32 inlet;  /* or 0 for what started here, or was stopped here before */
	__u32 outlet; /* or 0 */
	__u16 adjacency;
	__u16 cpu;
};

struct flow_gateway {
	__u32 version;
	__u32 address[4];
};

/* It lasts for one block. */
struct flow_tally {
	__u64 packets;
	__u64 bytes;
	__u64 marked_at;
	__u32 marks;
	__u32 distance;
	__u32 unused;
	struct flow_gateway gateway;
};

struct flow_volume {
	__u64 packets;
	__u64 bytes;
};
