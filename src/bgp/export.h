/* What a peer is told about a destination. An offer borrows the path and the config. */
#pragma once

#include "bgp/channel.h"
#include "bgp/signal.h"

/* Destinations with equal offers get the same attributes. */
struct bgp_offer {
	const struct bgp_path *path; /* NULL for a withdrawal */
	const struct config_bgp_statement *statement;
	enum bgp_treatment treatment;
	capability_set capabilities;
};

/* Fills both in. False where the peer is to have no route. */
bool bgp_offer_make(const struct bgp_channel *channel, const struct bgp_dest *dest,
		    struct bgp_offer *offer, struct bgp_nlri *nlri);
bool bgp_offer_equal(const struct bgp_offer *a, const struct bgp_offer *b);
/* Returns the buffer's set. */
struct bgp_attrs *bgp_offer_attrs(const struct bgp_channel *channel, const struct bgp_offer *offer,
				  union bgp_attrs_buffer *buffer);
