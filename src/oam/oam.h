/*
 * LSP ping (RFC 8029): the running responder, and what pings and traces start from. It borrows the
 * loop, the LSR and the speaker, and views may read it.
 */
#pragma once

#include "oam/responder.h"

struct oam {
	struct event_base *loop;
	struct responder responder;
};

struct oam *oam_create(struct event_base *loop, const struct lsr *lsr);
/* Pings and traces go first. Accepts NULL. */
void oam_destroy(struct oam *oam);
/* Whenever BGP starts or stops. NULL for none. */
void oam_set_bgp(struct oam *oam, const struct bgp *bgp);
