/*
 * What an egress can do with a label stack. Every capability works the same way: the egress
 * originates it, each router ANDs it over its paths, and a session may gate it.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "config/config.h"

enum capability {
	CAPABILITY_SOURCE_LABEL,
	CAPABILITY_ENTROPY_LABEL,
	CAPABILITY_FLOW_ID,
	CAPABILITY_COUNT
};

/* A bit for each. With FLC, the high byte is the least readable depth on the path. */
typedef uint16_t capability_set;

#define DEPTH_BITS 0xff00

#define CAPABILITY_BIT(capability) ((capability_set)(1U << (capability)))
#define ALL_CAPABILITIES ((capability_set)((CAPABILITY_BIT(CAPABILITY_COUNT) - 1) | DEPTH_BITS))

static inline capability_set capability_flow_id(uint8_t readable_depth)
{
	return CAPABILITY_BIT(CAPABILITY_FLOW_ID) | readable_depth << 8;
}

static inline uint8_t capabilities_depth(capability_set set)
{
	return set >> 8;
}

enum veto_reason {
	VETO_NONE,
	VETO_NOT_ORIGINATED, /* this router is the egress, and has it off */
	VETO_NO_PEER,	     /* a next hop is no label distribution peer */
	VETO_NO_MAPPING,     /* a next hop gave no label */
	VETO_NOT_SIGNALLED,  /* a label came without it */
	VETO_GATED,	     /* a label came over a session that may not carry it */
};

#define VETO_NO_HOP UINT8_MAX

/* Who denied a capability, and how. It is packed, since each LSP has one for each capability. */
struct __attribute__((packed, aligned(2))) veto {
	uint32_t lsr_id;
	uint8_t reason; /* enum veto_reason */
	uint8_t hop;	/* an index into the LSP's hops, or VETO_NO_HOP */
};

/* The outcome of ANDing. All zeroes holds every capability. */
struct verdict {
	struct veto vetoes[CAPABILITY_COUNT];
	uint8_t unreadable; /* how far the readable depth is short of the greatest */
};

const char *capability_name(enum capability capability);
/* What this router signals as an egress. */
capability_set capabilities_originated(const struct config *config);
/* What it signals in transit, where it may have the least readable depth. */
capability_set capabilities_relayed(const struct config *config, capability_set set);
capability_set capabilities_and(capability_set one, capability_set other);
/* What a session may carry, by whether it stays inside the source label domain. */
capability_set capabilities_allowed(bool inside_domain);

/* Denies what is not in `offered`. The first veto is kept, unless it is mere silence. */
void verdict_and(struct verdict *verdict, capability_set offered, struct veto veto);
capability_set verdict_held(const struct verdict *verdict);
/* What would be held if every router on the path passed on what the egress signals. */
capability_set verdict_unopposed(const struct verdict *verdict);
