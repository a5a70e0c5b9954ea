/*
 * MPLS echo requests and replies (RFC 8029 section 3). A message that was read borrows the bytes
 * of its Pad TLV, and of the TLVs that were not understood.
 */
#pragma once

#include <time.h>

#include "lib/addr.h"
#include "lib/reader.h"
#include "lib/writer.h"

#define ECHO_PORT 3503
#define ECHO_MAX_DEPTH 64 /* of a label stack or a FEC stack */
#define ECHO_MAX_MAPPINGS 16
#define ECHO_MAX_PUSHES 24
#define ECHO_MAX_ERRORED 8

enum echo_type {
	ECHO_REQUEST = 1,
	ECHO_REPLY = 2
};

enum echo_flag {
	ECHO_VALIDATE_FECS = 1,
	ECHO_ONLY_IF_EXPIRED = 2
};

enum echo_reply_mode {
	ECHO_NO_REPLY = 1,
	ECHO_REPLY_UDP = 2,
	ECHO_REPLY_ROUTER_ALERT = 3
};

/* Section 3.1. */
enum echo_code {
	ECHO_NO_CODE = 0,
	ECHO_MALFORMED = 1,
	ECHO_NOT_UNDERSTOOD = 2,
	ECHO_EGRESS = 3,
	ECHO_NO_MAPPING = 4,
	ECHO_MAPPING_MISMATCH = 5,
	ECHO_UPSTREAM_UNKNOWN = 6,
	ECHO_SWITCHED = 8,
	ECHO_SWITCHED_WITHOUT_MPLS = 9,
	ECHO_WRONG_LABEL = 10,
	ECHO_NO_LABEL_ENTRY = 11,
	ECHO_WRONG_PROTOCOL = 12,
	ECHO_PREMATURE = 13,
	ECHO_SEE_MAPPING = 14,
	ECHO_SWITCHED_WITH_CHANGE = 15,
};

/* The sub-TLV's type for IPv4. That for IPv6 is the next. */
enum echo_fec_kind {
	ECHO_FEC_LDP = 1,
	ECHO_FEC_VPN = 6,
	ECHO_FEC_BGP = 12,
	ECHO_FEC_GENERIC = 14,
	ECHO_FEC_NIL = 16,
};

enum echo_protocol {
	ECHO_PROTOCOL_UNKNOWN = 0,
	ECHO_PROTOCOL_BGP = 2,
	ECHO_PROTOCOL_LDP = 3
};

enum echo_pad_action {
	ECHO_PAD_DROP = 1,
	ECHO_PAD_COPY = 2
};

struct echo_fec {
	enum echo_fec_kind kind;
	struct prefix prefix;
	uint32_t label;		/* of a Nil FEC */
	uint64_t distinguisher; /* of a VPN prefix */
};

/* Both stacks have the top first. The RFC counts depth from the bottom, which is 1. */
struct echo_fecs {
	size_t count;
	struct echo_fec items[ECHO_MAX_DEPTH];
};

struct echo_labels {
	size_t count;
	uint32_t entries[ECHO_MAX_DEPTH];
};

struct echo_interface {
	struct addr router;  /* its ID, or its address on the interface */
	struct addr address; /* none where the interface is unnumbered */
	uint32_t index;	     /* only then */
};

/* A Downstream Detailed Mapping. Its multipath data is skipped. */
struct echo_mapping {
	uint16_t mtu;
	bool wants_arrival; /* the I flag */
	struct echo_interface downstream;
	uint8_t code;
	uint8_t subcode;
	struct echo_labels labels; /* with an enum echo_protocol in place of each TTL */
	/* The FEC stack changes. The last push ends up on top. */
	size_t pops;
	size_t push_count;
	struct echo_fec pushes[ECHO_MAX_PUSHES];
};

/* The Interface and Label Stack TLV. */
struct echo_arrival {
	struct echo_interface interface; /* without a router, there is no such TLV */
	struct echo_labels labels;
};

struct echo {
	uint16_t flags;
	uint8_t type;
	uint8_t reply_mode;
	uint8_t code;
	uint8_t subcode;
	uint32_t handle;
	uint32_t sequence;
	uint64_t sent; /* both in NTP's format */
	uint64_t received;

	struct echo_fecs fecs;
	size_t mapping_count;
	struct echo_mapping mappings[ECHO_MAX_MAPPINGS];
	struct echo_arrival arrival;
	struct reader pad; /* the whole value, whose first byte is an enum echo_pad_action */
	bool has_reply_tos;
	uint8_t reply_tos;
	size_t errored_count; /* whole TLVs that were not understood; written as Errored TLVs */
	struct reader errored[ECHO_MAX_ERRORED];
};

/*
 * Returns ECHO_MALFORMED, ECHO_NOT_UNDERSTOOD or ECHO_NO_CODE. Where even the header is not whole,
 * the type is 0.
 */
enum echo_code echo_read(struct reader in, struct echo *echo);
void echo_write(struct writer *out, const struct echo *echo);

/* A few words, for any code. */
const char *echo_code_text(uint8_t code);
uint64_t echo_timestamp(const struct timespec *time_of_day);

/* Section 3.4: the sender does not know the neighbour, or knows not even the labels. */
bool echo_is_unknown_neighbour(const struct echo_interface *interface);
bool echo_is_any_router(const struct echo_interface *interface);
struct echo_interface echo_any_router(uint8_t family);

/* Section 4.6. False, with nothing changed, if they would leave no FEC or too many. */
bool echo_apply_changes(struct echo_fecs *fecs, const struct echo_mapping *mapping);
void echo_pop_fecs(struct echo_fecs *fecs, size_t count);
