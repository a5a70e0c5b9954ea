/*
 * Which routes of one family a peer has in the table. They may outlive the session that brought
 * them: as stale ones while the peer restarts, or until their turn comes to be removed.
 */
#pragma once

#include "bgp/table.h"

struct bgp_intake {
	struct bgp_peer *peer;
	struct bgp_table *table; /* NULL for a family that the peer's VRF lacks */

	/* Each destination with a route from the peer is in just one of these three. */
	struct bitset current;
	struct bitset stale;
	struct bgp_chore removal;

	uint32_t accepted;
	bool complete;		 /* End-of-RIB came in this session */
	struct bgp_chore review; /* routes to judge again, by a new config */
};

void bgp_intake_init(struct bgp_intake *intake, struct bgp_peer *peer, struct bgp_table *table);
void bgp_intake_destroy(struct bgp_intake *intake);

/* The peer has announced a route to the destination; its route has left the table. */
void bgp_intake_note(struct bgp_intake *intake, const struct bgp_dest *dest);
void bgp_intake_forget(struct bgp_intake *intake, const struct bgp_dest *dest);

/* The session has ended. Its routes become stale, and those that already were are removed. */
void bgp_intake_age(struct bgp_intake *intake);
void bgp_intake_remove_stale(struct bgp_intake *intake);
void bgp_intake_review(struct bgp_intake *intake);

static inline uint32_t bgp_intake_count(const struct bgp_intake *intake)
{
	return intake->current.count + intake->stale.count + intake->removal.ids.count;
}
