/* SPDX-License-Identifier: ISC OR GPL-2.0-or-later */
/* Label values and the label stack entry (RFC 3032), in host order. It also compiles for BPF. */
#pragma once

#include <linux/types.h>
#include <stdbool.h>

enum {
	LABEL_IPV4_EXPLICIT_NULL = 0,
	LABEL_ROUTER_ALERT = 1,
	LABEL_IPV6_EXPLICIT_NULL = 2,
	LABEL_IMPLICIT_NULL = 3,
	LABEL_ENTROPY_INDICATOR = 7, /* RFC 6790 */
	LABEL_GAL = 13,		     /* RFC 5586: an associated channel header follows */
	LABEL_EXTENSION = 15, /* RFC 7274: the next label is an extended special-purpose one */
	LABEL_FIRST_UNRESERVED = 16,
	LABEL_FLOW_INDICATOR = 18, /* an extended one (RFC 9714) */
	LABEL_MAX = 0xfffff,
	LABEL_NONE = LABEL_MAX + 1, /* never on the wire */
};

#define MPLS_ENTRY_SIZE 4

static inline __u32 mpls_entry(__u32 label, __u8 tc, bool bottom, __u8 ttl)
{
	return label << 12 | (tc & 7) << 9 | bottom << 8 | ttl;
}

static inline __u32 mpls_label(__u32 entry)
{
	return entry >> 12;
}

static inline __u8 mpls_tc(__u32 entry)
{
	return entry >> 9 & 7;
}

static inline bool mpls_bottom(__u32 entry)
{
	return entry >> 8 & 1;
}

static inline __u8 mpls_ttl(__u32 entry)
{
	return entry & 0xff;
}

/* False for the reserved labels and for LABEL_NONE. */
static inline bool label_is_unreserved(__u32 label)
{
	return label >= LABEL_FIRST_UNRESERVED && label <= LABEL_MAX;
}
