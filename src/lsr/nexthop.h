/*
 * Next hops that may be many routers away, such as BGP's, and how each is reached from here.
 * The LSR owns them, and keeps each while it is held.
 */
#pragma once

#include "lsr/lsr.h"

enum reach {
	REACH_NONE,
	REACH_IP,    /* by an IGP route that has no LSP to this very address */
	REACH_LINK,  /* it is a neighbour */
	REACH_LSP,   /* by the LSP of its host route */
	REACH_ROUTE, /* by a labelled route of route.h, whose own next hops are REACH_LINK or
			REACH_LSP */
};

struct lsr_nexthop {
	struct lsr_nexthop_key {
		struct addr addr;
		uint8_t scope[4];
	} key;
	uint32_t scope; /* the interface that it must be on, or 0 */
	enum reach reach;
	struct prefix over;	     /* the route that it was found in */
	uint32_t ifindex;	     /* for REACH_LINK */
	capability_set capabilities; /* of the LSP, for REACH_LSP */
	size_t holds;
	bool stale;
	uint64_t resolved_in; /* the latest of lsr->rewrite's rounds that it was stale in */
};

/*
 * `scope` is for an address that means something only on one interface: a link-local one, or a
 * customer's in a VRF. An IPv4-mapped address is reached as IPv4 (RFC 4798). The default route
 * reaches nothing.
 */
struct lsr_nexthop *lsr_nexthop_hold(struct lsr *lsr, const struct addr *addr, uint32_t scope);
void lsr_nexthop_drop(struct lsr *lsr, struct lsr_nexthop *nexthop);

/* Whether a labelled packet can get there with no break in the LSP. */
static inline bool nexthop_takes_labels(const struct lsr_nexthop *nexthop)
{
	return nexthop->reach >= REACH_LINK;
}

/* Within the LSR. */

/* Something changed for this prefix; NULL stands for every one. */
void lsr_nexthops_touch(struct lsr *lsr, const struct prefix *prefix);
/* Resolves what was touched, outdates the routes over it, and tells the observer. */
void lsr_nexthops_run(struct lsr *lsr);
