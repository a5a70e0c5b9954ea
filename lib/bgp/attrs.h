/*
 * A route's path attributes, as one flat run of bytes that can be compared and interned.
 *
 * Values are as on the wire, with 4-byte AS numbers. To change a set, copy it into a buffer. A
 * reader of a value borrows the set, and is good until the set changes.
 */
#pragma once

#include "lib/addr.h"
#include "lib/bgp/wire.h"

enum bgp_attr {
	BGP_ORIGIN,
	BGP_AS_PATH,
	BGP_NEXT_HOP, /* only in an UPDATE, for its plain IPv4 routes; a route's own is next_hop */
	BGP_MED,
	BGP_LOCAL_PREF,
	BGP_ATOMIC_AGGREGATE,
	BGP_AGGREGATOR,
	BGP_COMMUNITIES,
	BGP_ORIGINATOR_ID,
	BGP_CLUSTER_LIST,
	BGP_EXTENDED_COMMUNITIES,
	BGP_AS4_PATH, /* these two exist only on the wire */
	BGP_AS4_AGGREGATOR,
	BGP_LARGE_COMMUNITIES,
	BGP_SLC,
	BGP_UNKNOWN, /* all unrecognized transitive attributes, with their headers */
	BGP_ATTR_COUNT
};

enum bgp_origin {
	BGP_ORIGIN_IGP,
	BGP_ORIGIN_EGP,
	BGP_ORIGIN_INCOMPLETE
};

struct bgp_attrs {
	uint16_t present; /* a bit for each enum bgp_attr */
	uint16_t partial;
	uint16_t ends[BGP_ATTR_COUNT];
	struct addr next_hop;
	bool overflowed; /* a value found no room, so the set cannot be sent */
	uint8_t values[];
};

/* Widening AS numbers may double what one message holds, and policies add to it. */
#define BGP_ATTRS_ROOM (3 * BGP_MAX_MESSAGE)

union bgp_attrs_buffer {
	struct bgp_attrs attrs;
	uint8_t room[sizeof(struct bgp_attrs) + BGP_ATTRS_ROOM];
};

static inline size_t bgp_attrs_size(const struct bgp_attrs *attrs)
{
	return sizeof(*attrs) + attrs->ends[BGP_ATTR_COUNT - 1];
}

static inline bool bgp_attr_present(const struct bgp_attrs *attrs, enum bgp_attr attr)
{
	return attrs->present >> attr & 1;
}

/* Empty where the attribute is absent. */
static inline struct reader bgp_attr(const struct bgp_attrs *attrs, enum bgp_attr attr)
{
	size_t start = attr ? attrs->ends[attr - 1] : 0;

	return reader_of(attrs->values + start, attrs->ends[attr] - start);
}

static inline uint32_t bgp_attr_number(const struct bgp_attrs *attrs, enum bgp_attr attr,
				       uint32_t if_absent)
{
	return bgp_attr_present(attrs, attr) ? peek_uint(bgp_attr(attrs, attr)) : if_absent;
}

/* Both return the buffer's set. The functions below change only a set that is in a buffer. */
struct bgp_attrs *bgp_attrs_empty(union bgp_attrs_buffer *buffer);
struct bgp_attrs *bgp_attrs_copy(union bgp_attrs_buffer *buffer, const struct bgp_attrs *attrs);

/* The value must lie outside the set. */
void bgp_attr_set(struct bgp_attrs *attrs, enum bgp_attr attr, struct reader value);
void bgp_attr_set_number(struct bgp_attrs *attrs, enum bgp_attr attr, uint32_t number);
void bgp_attr_remove(struct bgp_attrs *attrs, enum bgp_attr attr);
/* Replaces `size` bytes at `offset` in the attribute's value, and makes the attribute present. */
void bgp_attr_splice(struct bgp_attrs *attrs, enum bgp_attr attr, size_t offset, size_t size,
		     struct reader bytes);
