/*
 * This router's own graceful restart (RFC 3478 section 3.1). The LSR keeps the old entries and
 * gives each FEC its old label. LDP's part is to say nothing of a FEC until it can say the same as
 * before, and to tell when it has heard all that it is going to.
 */
#pragma once

#include "ldp/path.h"
#include "ldp/peer.h"

/* What our Initialization says to the peer. */
struct ldp_restart_times ldp_restart_times(const struct ldp_peer *peer);
/* Whether the next daemon is to wait for the peer. */
void ldp_restart_remember(const struct ldp_peer *peer, bool remembered);

/* Whether the FEC's first decision must wait, since a next hop has yet to answer. */
bool ldp_restart_defers(const struct ldp *ldp, const struct ldp_fec *fec, const struct lsp *lsp);
/* Ends the restart when it is time, and returns when to look again. */
msec_t ldp_restart_run(struct ldp *ldp);
