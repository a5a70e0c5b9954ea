/* The Hello message (RFC 5036 section 3.5.2, RFC 6720, RFC 7349, RFC 7552). */
#pragma once

#include "lib/addr.h"
#include "lib/ldp/wire.h"

#define LDP_MAX_HELLO_SIZE 192 /* of a PDU that we send */
#define LDP_HOLDTIME_DEFAULT 0
#define LDP_HOLDTIME_INFINITE 0xffff

/* The TR field of the Dual-Stack TLV. */
enum {
	LDP_PREFER_IPV4 = 4,
	LDP_PREFER_IPV6 = 6
};

/* The Cryptographic Authentication TLV. auth.h makes and checks its digest. */
struct ldp_hello_auth {
	bool present;
	uint32_t key_id;
	uint64_t sequence;
	struct reader digest; /* borrowed */
};

struct ldp_hello {
	uint16_t holdtime;
	bool targeted;
	bool request_targeted;
	bool gtsm;
	bool dual_stack;
	uint8_t preference;	  /* with dual_stack */
	uint32_t config_sequence; /* 0 for none */
	struct addr transport;	  /* no address for none */
	struct ldp_hello_auth auth;
};

/* `family` is the packet's. A transport address of the other family is ignored. */
enum ldp_status ldp_hello_read(struct reader tlvs, uint8_t family, struct ldp_hello *hello);
void ldp_hello_write(struct writer *out, uint32_t id, const struct ldp_hello *hello);
