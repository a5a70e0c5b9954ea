/*
 * Explicit paths made of domain-wide labels (draft-tian-mpls-lsp-source-route-01), and the traffic
 * that is steered into them. The LSR owns them, and makes and frees them in lsr_configure().
 */
#pragma once

#include "lsr/lsr.h"

enum source_route_fault {
	SOURCE_ROUTE_UP,
	SOURCE_ROUTE_NO_LSP,
	SOURCE_ROUTE_NO_DOMAIN_LABEL,
	SOURCE_ROUTE_GOES_NOWHERE, /* every hop is this router */
	SOURCE_ROUTE_NOT_DISJOINT, /* it leaves only by the interface that it protects */
};

struct lsr_source_route {
	char name[CONFIG_NAME_SIZE];
	const struct config_source_route *config;
	enum source_route_fault fault;
	uint8_t faulty_hop;
	uint8_t first_hop; /* the first that is not this router */
	uint32_t labels[CONFIG_MAX_HOPS];

	uint32_t protected_ifindex; /* the last that the protected interface had, or 0 */
	msec_t hold_until;	    /* NEVER while that link is up */
	bool hold_expired;
};

/* An item of lsr->destinations. */
struct lsr_destination {
	struct prefix prefix;
	const struct lsr_source_route *route; /* it is up */
};

/* NULL if there is none. */
const struct lsr_source_route *lsr_source_route(const struct lsr *lsr, const char *name);
/* The LSP to one of its hops, or NULL. */
const struct lsp *source_route_lsp(const struct lsr *lsr, const struct lsr_source_route *route,
				   size_t hop);
const struct prefix *source_route_end(const struct lsr_source_route *route);

/*
 * True while the FEC's links are down and a bypass carries its LSP. Its protocol then leaves the
 * LSP as it is, unless it has a working path to give.
 */
bool lsr_is_bypassing(const struct lsr *lsr, const struct prefix *fec);

/* Within the LSR. */

/* The route that a VRF's traffic takes to a next hop, or NULL. */
const struct lsr_source_route *
source_route_for_vrf(const struct lsr *lsr, const struct config_vrf *vrf, const struct prefix *end);
/* The bypass for a hop of an LSP, or NULL. `label` is what the bypass's last router knows it by. */
const struct lsr_source_route *source_route_bypassing(const struct lsr *lsr, const struct lsp *lsp,
						      const struct lsp_hop *hop, uint32_t *label);

void lsr_source_routes_configure(struct lsr *lsr);
void lsr_source_routes_touch(struct lsr *lsr, const struct prefix *fec);
/* Rebuilds them if need be, and returns when a bypass's hold time next ends. */
msec_t lsr_source_routes_run(struct lsr *lsr, msec_t now);
