/*
 * Where Flow-ID labels may go (RFC 9714 section 6). Only the entries that a measured flow can take
 * have places for them, so other traffic is not classified, and keeps its MTU.
 */
#pragma once

#include "lsr/nexthop.h"

/* One more flow goes to the destination, or one fewer. `vrf` is "" for the global table. */
void lsr_measure(struct lsr *lsr, const char vrf[IF_NAMESIZE], const struct prefix *destination,
		 bool wanted);

/* Within the LSR. */

/* A label whose egress would pop Flow-ID labels that lie directly under it. */
struct flow_stop {
	uint8_t place; /* as in struct flow_places */
	bool service;
	capability_set capabilities;
};

/* From the top of a stack down. */
struct flow_stops {
	size_t count;
	struct flow_stop list[FORWARD_MAX_DEPTH];
};

/* `vrf` is NULL for the global table. */
bool lsr_may_measure(const struct lsr *lsr, const struct config_vrf *vrf,
		     const struct prefix *prefix);

/* Both give FLC and its depth, as signalled or configured, or 0. */
capability_set flow_capability_of_lsp(const struct lsr *lsr, const struct prefix *fec);
capability_set flow_capability_of_route(const struct lsr *lsr, const struct lsr_nexthop *nexthop,
					capability_set signalled);

/* For a stack of `depth` labels. */
struct flow_places flow_places_among(const struct flow_stops *stops, unsigned depth);
