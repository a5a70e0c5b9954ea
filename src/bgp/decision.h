/* The decision process (RFC 4271 section 9.1.2, RFC 4456 section 9, RFC 5065 section 5.3). */
#pragma once

#include "bgp/table.h"

/* Marks the routes to use, and puts the best first. True if that choice is a new one. */
bool bgp_decide(struct bgp_dest *dest, unsigned maximum_paths);

/* Whether a route over which next hops may be reached is itself reached over such a route. */
bool bgp_route_is_indirect(const struct bgp_route *route);

/* Why the route cannot be chosen, or NULL if it can. */
const char *bgp_route_obstacle(const struct bgp_route *route);
