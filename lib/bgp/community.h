/* Standard (RFC 1997), extended (RFC 4360) and large (RFC 8092) communities, handled alike. */
#pragma once

#include "lib/bgp/attrs.h"

#define BGP_NO_EXPORT 0xffffff01
#define BGP_NO_ADVERTISE 0xffffff02
#define BGP_NO_EXPORT_SUBCONFED 0xffffff03

#define BGP_EXTENDED_NON_TRANSITIVE 0x40
/* The type of whence's own extended communities: experimental and non-transitive. */
#define BGP_EXTENDED_EXPERIMENTAL 0xc0

/* As on the wire. Its size tells its kind, and unused bytes are zero. */
struct bgp_community {
	uint8_t size;
	uint8_t bytes[12];
};

struct bgp_community_text {
	char text[sizeof("4294967295:4294967295:4294967295")];
};

struct bgp_community bgp_extended_community(uint64_t value);

/* "65000:1", "65000:1:2" or a well-known name such as "no-export". */
bool bgp_community_parse(const char *text, struct bgp_community *community);
/* Formats the next of a list of standard or large communities. */
struct bgp_community_text bgp_community_format(struct reader *list, enum bgp_attr attr);

bool bgp_attrs_have_community(const struct bgp_attrs *attrs, const struct bgp_community *community);
/* These change a set that is in a buffer. Adding never makes a duplicate. */
void bgp_attrs_add_community(struct bgp_attrs *attrs, const struct bgp_community *community);
void bgp_attrs_remove_community(struct bgp_attrs *attrs, const struct bgp_community *community);
void bgp_attrs_remove_extended(struct bgp_attrs *attrs,
			       bool (*unwanted)(uint64_t extended, const void *context),
			       const void *context);
