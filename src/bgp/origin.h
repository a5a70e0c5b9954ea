/* Routes that start at this router. */
#pragma once

#include "bgp/bgp.h"

/* Adds or replaces one. `next_hop` is NULL unless it names a router to track. */
void bgp_originate(struct bgp_table *table, const struct bgp_nlri *nlri,
		   const struct addr *next_hop);
void bgp_unoriginate(struct bgp_table *table, const struct prefix *prefix);

/* Brings the routes for the config's networks up to date. */
void bgp_networks_originate(struct bgp *bgp);
/* Withdraws those of an earlier config's networks that the present one lacks. */
void bgp_networks_withdraw(struct bgp *bgp, const struct config_bgp *old);
