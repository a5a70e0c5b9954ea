/*
 * Source label signalling: the SLC attribute, and the capability and SI communities
 * (draft-chen-mpls-source-label-06, sections 6.2 and 7). Sets that change must be in a buffer.
 */
#pragma once

#include "config/config.h"
#include "lsr/capability.h"
#include "lsr/sources.h"

/* What becomes of the packets that an advertisement attracts. */
enum bgp_treatment {
	BGP_NEXT_HOP_UNCHANGED, /* they do not come here */
	BGP_SWAP,		/* this router swaps the top label, and looks no deeper */
	BGP_POP_AND_ROUTE,	/* this router is their egress */
};

struct bgp_signal_inputs {
	enum bgp_treatment treatment;
	bool sl_session;
	capability_set own;
	capability_set best_path;
	capability_set paths_in_use; /* the AND over them */
};

/* Rules A1 to C2, and the sending restriction. */
capability_set bgp_capabilities_to_send(struct bgp_signal_inputs inputs);

/* What the route's next hop can do. */
capability_set bgp_capabilities_read(const struct config *config, const struct bgp_attrs *attrs);
/* Makes the set say this about its next hop, and nothing else. */
void bgp_capabilities_write(const struct config *config, struct bgp_attrs *attrs,
			    capability_set capabilities);

/* For a session with SL_SESSION off, in either direction. */
void bgp_signals_strip(const struct config *config, struct bgp_attrs *attrs);
bool bgp_is_source_community(const struct config *config, uint64_t extended);
void bgp_source_add(const struct config *config, struct bgp_attrs *attrs, uint16_t identifier);

/* Calls source_claim() or source_unclaim() for each SI community. */
void bgp_sources_visit(const struct config *config, const struct bgp_attrs *attrs,
		       struct source_registry *registry,
		       void (*visit)(struct source_registry *registry, uint16_t identifier,
				     uint32_t router, enum source_origin origin));
