/*
 * Routes whose next hops are resolved recursively, such as BGP's: for a prefix, or for an incoming
 * label. The LSR copies them, holds their next hops, and rewrites their forwarding entries whenever
 * the way to a next hop changes.
 */
#pragma once

#include "lsr/nexthop.h"

#define LSR_MAX_ROUTE_LABELS 8

struct lsr_path {
	struct lsr_nexthop *nexthop;
	capability_set capabilities;	       /* of the router that pops these labels */
	uint8_t label_count;		       /* 0 for an unlabelled route; implicit null counts */
	uint32_t labels[LSR_MAX_ROUTE_LABELS]; /* the top one first */
};

/* An item of lsr->routes, or of lsr->label_routes, whose key is the first four bytes. */
struct lsr_route {
	struct lsr_route_key {
		uint8_t number[4]; /* the VRF's id, or the label, in network order */
		struct prefix prefix;
	} key;
	bool installed;
	uint8_t path_count;
	uint32_t number;
	uint64_t written_in; /* one of lsr->rewrite's rounds */
	struct lsr_path paths[];
};

/*
 * The route for a prefix, in VRF_GLOBAL or in a VRF. No paths remove it. A route of the kernel's,
 * or of the VRF's own, for the very same prefix comes first. Paths that cannot be reached are left
 * out.
 */
void lsr_set_route(struct lsr *lsr, uint16_t vrf, const struct prefix *prefix,
		   const struct lsr_path *paths, size_t count);

/*
 * Swaps an incoming label for the paths' labels. With no paths, it is popped and the packet routed.
 * The caller holds the label in the pool. `fec` gives the payload's family, and is shown.
 */
void lsr_set_label(struct lsr *lsr, uint32_t label, const struct prefix *fec,
		   const struct lsr_path *paths, size_t count);
void lsr_remove_label(struct lsr *lsr, uint32_t label);

struct lsr_route_key lsr_route_key(uint32_t number, const struct prefix *prefix);
/* Both return NULL where there is none. The second skips routes that are not installed. */
struct lsr_route *lsr_route_find(const struct lsr *lsr, uint16_t vrf, const struct prefix *prefix);
const struct lsr_route *lsr_route_match(const struct lsr *lsr, uint16_t vrf,
					const struct prefix *prefix);

/* Within the LSR. */

/* Whether other routes may ride on this path. */
bool path_is_transport(const struct lsr_path *path);
bool route_is_stale(const struct lsr_route *route);
/* After the prefix has gained or lost a route that comes first. */
void lsr_route_reconsider(struct lsr *lsr, uint16_t vrf, const struct prefix *prefix);
/* Starts a round, and a search for the entries that it leaves behind. Returns its number. */
uint64_t lsr_routes_outdate(struct lsr *lsr);
/* Goes on with that search, for a few milliseconds. */
void lsr_routes_rewrite(struct lsr *lsr);
bool lsr_routes_are_rewritten(const struct lsr *lsr);
void lsr_routes_flush(struct lsr *lsr, uint16_t vrf);
