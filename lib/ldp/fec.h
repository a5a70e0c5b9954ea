/* The FEC TLV and its elements (RFC 5036 section 3.4.1, RFC 5918). */
#pragma once

#include "lib/addr.h"
#include "lib/ldp/wire.h"

enum ldp_element_type {
	LDP_ELEMENT_WILDCARD = 1,
	LDP_ELEMENT_PREFIX = 2,
	LDP_ELEMENT_TYPED_WILDCARD = 5, /* of prefixes, in the family that `prefix` names */
};

struct ldp_element {
	enum ldp_element_type type;
	struct prefix prefix;
	uint8_t address_type; /* if not 0, the type of the LM-Address element that has this host
				 prefix */
};

/* After any error, the rest of the TLV cannot be read. */
enum ldp_status ldp_element_read(struct reader *fec, const struct ldp_dialect *dialect,
				 struct ldp_element *element);
/* Checks each element of a FEC TLV's value, and drops those that a typed wildcard overrides. */
enum ldp_status ldp_elements_check(struct reader *fec, const struct ldp_dialect *dialect);
/* A FEC TLV of one element. */
void ldp_fec_write(struct writer *out, const struct ldp_element *element);

bool ldp_element_matches(const struct ldp_element *element, const struct prefix *prefix);
