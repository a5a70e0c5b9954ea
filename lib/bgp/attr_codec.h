/* Path attributes on the wire, and what RFC 7606 makes of each one that is malformed. */
#pragma once

#include "lib/bgp/attrs.h"

#define BGP_FLAG_OPTIONAL 0x80
#define BGP_FLAG_TRANSITIVE 0x40
#define BGP_FLAG_PARTIAL 0x20
#define BGP_FLAG_EXTENDED_LENGTH 0x10

enum bgp_peer_kind {
	BGP_INTERNAL,
	BGP_CONFEDERATION, /* in another member AS */
	BGP_EXTERNAL
};

/* What the encoding depends on in one session. */
struct bgp_dialect {
	enum bgp_peer_kind kind;
	bool four_byte_as;
	uint8_t slc_type;
};

/* In rising order of harm (RFC 7606 section 2). */
enum bgp_remedy {
	BGP_WELL_FORMED,
	BGP_DISCARD_ATTRIBUTE,
	BGP_TREAT_AS_WITHDRAW,
	BGP_RESET_SESSION
};

/* The readers borrow the received bytes. */
struct bgp_raw_attr {
	uint8_t flags;
	uint8_t type;
	struct reader value;
	struct reader whole;
};

/* False when the attribute overruns the list. */
bool bgp_raw_attr_read(struct reader *list, struct bgp_raw_attr *raw);

/* Adds any attribute but the two multiprotocol ones to the set, if it is to be kept. */
enum bgp_remedy bgp_attr_decode(const struct bgp_raw_attr *raw, const struct bgp_dialect *dialect,
				struct bgp_attrs *attrs);
/* After the last attribute, folds AS4_PATH and AS4_AGGREGATOR into their namesakes. */
void bgp_attrs_fold_as4(struct bgp_attrs *attrs);

/* The writer fails for a set that has overflowed. */
void bgp_attrs_encode(struct writer *out, const struct bgp_attrs *attrs,
		      const struct bgp_dialect *dialect);
