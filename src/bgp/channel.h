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
	struct bgp_table *table; /* NULL unless the session is up with this family */
	LIST_ENTRY(bgp_channel) entry;

	uint32_t received; /* routes */
	uint32_t accepted;
	bool end_of_rib_received;

	struct bitset advertised;
	struct bitset pending;
	uint32_t cursor;     /* where the search for pending destinations goes on */
	VEC(uint32_t) batch; /* some of them, grouped by path; the next one is last */
	bool end_of_rib_due;
	bool refresh_due; /* a ROUTE-REFRESH to send */
};

void bgp_channel_open(struct bgp_channel *channel, struct bgp_peer *peer, struct bgp_table *table);
/* Also removes the routes that came over it. */
void bgp_channel_close(struct bgp_channel *channel);

/* Has every peer, or one, hear what has become of a destination, or of all. */
void bgp_channels_notify(struct bgp_table *table, const struct bgp_dest *dest);
void bgp_channel_resend(struct bgp_channel *channel);

bool bgp_channel_has_output(const struct bgp_channel *channel);
/* Writes messages while there is room for one of the largest size. */
void bgp_channel_output(struct bgp_channel *channel, struct writer *out);
