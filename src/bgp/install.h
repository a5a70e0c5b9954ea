/* Hands the chosen routes to the LSR, and gives a local label to those that need one. */
#pragma once

#include "bgp/table.h"

/* After the routes in use have changed. */
void bgp_install(struct bgp_table *table, struct bgp_dest *dest);

/* Whether peers that see this router as the route's next hop are given the local label. */
bool bgp_route_uses_local_label(const struct bgp_table *table, const struct bgp_route *best);
/* Whether that label's entry swaps it, and does not pop it and route the payload. */
bool bgp_route_is_swapped(const struct bgp_table *table, const struct bgp_route *best);
/* What all the routers beyond a swap can do. */
capability_set bgp_dest_capabilities(const struct bgp_dest *dest);
