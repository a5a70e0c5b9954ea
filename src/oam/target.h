/* What a ping or a trace tests, and the way there that real traffic takes. Both are plain values.
 */
#pragma once

#include "oam/binding.h"

struct oam_target {
	struct prefix prefix; /* the longest route that covers it is tested */
	char vrf[IF_NAMESIZE];
	char source_route[CONFIG_NAME_SIZE]; /* in place of those two, unless empty */
	struct addr next_hop;		     /* no address for the first that is up */
	bool generic;			     /* name the prefix without its protocol */
};

struct oam_route {
	struct forward_path path;
	struct echo_fec fec;
	/* Both count implicit nulls. */
	struct echo_fecs fecs;
	struct echo_labels labels;
	size_t depth;	/* of the label of `fec`, which is the last of the FECs */
	uint8_t family; /* of the requests' IP header */
};

/* `bgp` may be NULL. */
bool oam_resolve(const struct lsr *lsr, const struct bgp *bgp, const struct oam_target *target,
		 struct oam_route *route, struct error *error);
