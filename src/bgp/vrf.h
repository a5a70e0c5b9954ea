/*
 * A VRF's BGP tables, and the routes that cross between them and the VPN tables (RFC 4364 section
 * 4.3). The speaker owns these, and the LSR the VRFs themselves.
 */
#pragma once

#include "bgp/bgp.h"
#include "lsr/vrf.h"

#define BGP_VRF_TABLES (BGP_IPV6_UNICAST + 1)

struct bgp_vrf {
	char name[IF_NAMESIZE];
	const struct lsr_vrf *local; /* NULL once the LSR has dropped it */
	uint64_t distinguisher;	     /* that its routes are exported with */
	struct bgp_table tables[BGP_VRF_TABLES];
};

/* First in a reload: empties the VRFs that the LSR no longer has. True if there are any. */
bool bgp_vrfs_rebind(struct bgp *bgp);
/* With those VRFs' tables settled, and the new config in place. */
void bgp_vrfs_configure(struct bgp *bgp, const struct config *old);
/* Its tables must be empty. */
void bgp_vrf_destroy(void *item);
/* `name` may be NULL. NULL where there is none. */
struct bgp_vrf *bgp_vrf_named(const struct bgp *bgp, const char *name);

/* Follow a destination of a VPN table that was settled, or one of a VRF's whose best changed. */
void bgp_vrfs_import(struct bgp_table *vpn, const struct bgp_dest *dest);
void bgp_vrf_export(struct bgp_table *table, const struct bgp_dest *dest);

/* For the LSR's observer, whose context is the speaker. */
void bgp_vrf_local_changed(void *bgp, const struct lsr_vrf *local, const struct prefix *prefix);
void bgp_vrf_label_changed(void *bgp, const struct lsr_vrf *local);
