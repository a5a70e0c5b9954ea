/*
 * What a router tells its collectors, as plain values. doc/ipfix.md has their form on the wire.
 *
 * For each block, a router sends an INTERFACE for each of its addresses, the REPORTs, and a
 * BLOCK_END. Once a block period it also sends its ROUTER record and the SOURCEs. Text is printable
 * ASCII, and padded with zeroes.
 */
#pragma once

#include <net/if.h>

#include "lib/addr.h"

#define IPFIX_NAME_SIZE 48
#define IPFIX_SOURCE_PERIOD 10000 /* ms between the source records of a router without blocks */

enum ipfix_kind {
	IPFIX_ROUTER,
	IPFIX_INTERFACE,
	IPFIX_REPORT,
	IPFIX_BLOCK_END,
	IPFIX_SOURCE,
	IPFIX_NEW_FLOW,
	IPFIX_SAMPLE,
	IPFIX_KIND_COUNT
};

enum ipfix_direction {
	IPFIX_IN,
	IPFIX_OUT
};

enum ipfix_role {
	IPFIX_INGRESS,
	IPFIX_TRANSIT,
	IPFIX_EGRESS
};

enum ipfix_layer {
	IPFIX_LAYER_UNKNOWN,
	IPFIX_TRANSPORT,
	IPFIX_SERVICE
};

enum ipfix_doubt {
	IPFIX_TRUSTED,
	IPFIX_PARTIAL,
	IPFIX_MISTIMED,
	IPFIX_OVERFLOW
};

/* In milliseconds since 1970. The end is after the start, by no more than UINT32_MAX. */
struct ipfix_interval {
	uint64_t start;
	uint64_t end;
};

struct ipfix_router {
	char name[IPFIX_NAME_SIZE]; /* of its host */
	uint64_t not_sent;	    /* records that it dropped on their way to this collector */
};

/* An address of an interface that carries labels. */
struct ipfix_interface {
	uint32_t ifindex;
	char name[IF_NAMESIZE];
	struct prefix address; /* with its host bits; or no address */
};

/* One Flow-ID at one place in one block. inband/inband.h says how reports join. */
struct ipfix_report {
	struct ipfix_interval block;
	uint64_t packets;
	uint64_t bytes;
	uint64_t marked_at; /* in nanoseconds since 1970, or 0 */
	uint32_t flow_id;
	uint32_t in_ifindex;  /* of an IN report, else 0 */
	uint32_t out_ifindex; /* of an OUT report, unless the ID was popped, else 0 */
	uint8_t direction;    /* enum ipfix_direction */
	uint8_t role;	      /* enum ipfix_role */
	uint8_t layer;	      /* enum ipfix_layer; only the ingress knows it */
	uint8_t distance;
	bool edge_to_edge;
	struct addr next_hop;	    /* or no address */
	char name[IPFIX_NAME_SIZE]; /* of the flow at the ingress, else empty */
};

struct ipfix_block_end {
	struct ipfix_interval block;
	uint32_t reports; /* that the router has for the block, whether or not they arrive */
	uint8_t doubt;	  /* enum ipfix_doubt */
};

/* All that has ended at the router with one source identifier. */
struct ipfix_source {
	uint64_t read_at; /* in milliseconds since 1970 */
	uint64_t epoch;	  /* two readings compare only if it is the same */
	uint64_t packets;
	uint64_t bytes;
	uint32_t router; /* that the identifier stands for, or 0 */
	uint16_t identifier;
};

/* The ports are 0 where there are none. */
struct ipfix_tuple {
	struct addr source;
	struct addr destination;
	uint16_t source_port;
	uint16_t destination_port;
	uint8_t protocol;
};

/* Traffic that entered at the router, and is not measured. */
struct ipfix_new_flow {
	struct ipfix_interval seen;
	uint64_t packets;
	uint64_t bytes;
	struct ipfix_tuple tuple;
	uint8_t dscp;
	char vrf[IF_NAMESIZE]; /* empty for the global table */
};

/* A packet that came with an SFL. */
struct ipfix_sample {
	uint64_t time; /* in nanoseconds since 1970 */
	uint32_t label;
	uint32_t length;
	struct addr requester;
	struct ipfix_tuple tuple; /* zeroes if it is not IP */
};

struct ipfix_record {
	enum ipfix_kind kind;
	uint32_t router_id; /* the Observation Domain ID */
	union {
		struct ipfix_router router;
		struct ipfix_interface interface;
		struct ipfix_report report;
		struct ipfix_block_end block_end;
		struct ipfix_source source;
		struct ipfix_new_flow new_flow;
		struct ipfix_sample sample;
	};
};
