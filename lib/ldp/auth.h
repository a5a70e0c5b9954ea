/* The digest of an authenticated Hello (RFC 7349 section 5), which covers its whole PDU. */
#pragma once

#include "lib/ldp/hello.h"

#define LDP_MAX_DIGEST_SIZE 64

enum ldp_algorithm {
	LDP_HMAC_SHA_1,
	LDP_HMAC_SHA_256,
	LDP_HMAC_SHA_384,
	LDP_HMAC_SHA_512
};

struct ldp_key {
	uint32_t id;
	enum ldp_algorithm algorithm;
	uint8_t prepared[LDP_MAX_DIGEST_SIZE]; /* the RFC's Ko, which is secret */
};

/* These three are false if OpenSSL lacks the algorithm. */

bool ldp_key_prepare(struct ldp_key *key, struct reader secret);
/* Appends a PDU with the Hello, signed for a packet from `source`. The caller sets its sequence. */
bool ldp_hello_sign(struct writer *out, const struct ldp_key *key, const struct addr *source,
		    uint32_t lsr_id, uint32_t id, struct ldp_hello hello);
/* `digest` lies within `pdu`. */
bool ldp_hello_verify(struct reader pdu, const struct ldp_key *key, const struct addr *source,
		      struct reader digest);
