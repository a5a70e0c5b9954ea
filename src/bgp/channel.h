/*
 * One family in one session: what the peer has been told, and has yet to be told.
 *
 * Nothing is queued. A change sets a bit, and UPDATEs are made from the table as it is when the
 * socket can take them, so a peer that stops reading costs two bits a destination.
 */
#pragma once

#include "bgp/table.h"

struct bgp_channel {
	struct bgp_peer *peer;
	struct bgp_table *table; /* NULL for a family that the peer's VRF lacks */
	bool open;		 /* the session is up with this family */
	LIST_ENTRY(bgp_channel) entry;

	struct bitset advertised;
	struct bitset pending;
	uint32_t cursor;     /* where the search for pending destinations goes on */
	VEC(uint32_t) batch; /* some of them, grouped by path; the next one is last */
	bool end_of_rib_due;
	bool refresh_due; /* a ROUTE-REFRESH to send */

	struct bgp_chore release; /* what the last session was told, and no longer holds */
};

void bgp_channel_init(struct bgp_channel *channel, struct bgp_peer *peer, struct bgp_table *table);
/* It must be closed, and have released everything. */
void bgp_channel_destroy(struct bgp_channel *channel);
void bgp_channel_open(struct bgp_channel *channel);
void bgp_channel_close(struct bgp_channel *channel);

/* Has every peer, or one, hear what has become of a destination, or of all. */
void bgp_channels_notify(struct bgp_table *table, const struct bgp_dest *dest);
void bgp_channel_resend(struct bgp_channel *channel);

bool bgp_channel_has_output(const struct bgp_channel *channel);
/* Writes messages while there is room for one of the largest size, for one batch at most. */
void bgp_channel_output(struct bgp_channel *channel, struct writer *out);
