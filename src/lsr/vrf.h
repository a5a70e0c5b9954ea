/*
 * VRFs: a table of routes for some interfaces, with one VPN label that leads into it. The LSR owns
 * them, and makes and frees them in lsr_configure(), so a pointer or an id is good until the next.
 */
#pragma once

#include "lsr/lsr.h"

/* A subnet of one of the VRF's interfaces, or a static route over one. */
struct lsr_local_route {
	struct prefix prefix;
	struct nexthop via;
};

struct lsr_vrf {
	char name[IF_NAMESIZE];
	uint16_t id;	/* never VRF_GLOBAL, and the same across reloads */
	uint32_t label; /* LABEL_NONE while the pool has none */
	const struct config_vrf *config;
	struct tree locals; /* of struct lsr_local_route */
};

/* Both return NULL where there is none. */
struct lsr_vrf *lsr_vrf(const struct lsr *lsr, uint16_t id);
struct lsr_vrf *lsr_vrf_named(const struct lsr *lsr, const char *name);

/* Within the LSR. */

/* Gives each VRF the id that it had before a restart. */
void lsr_vrfs_restore(struct lsr *lsr);
void lsr_vrfs_configure(struct lsr *lsr);
/* Follows the links and the label pool, and tells the observer. */
void lsr_vrfs_run(struct lsr *lsr);
void lsr_vrfs_destroy(struct lsr *lsr);
