/* From a FEC's route and its peers' mappings to its LSP, its label and what we advertise for it. */
#pragma once

#include "ldp/fec.h"

/* Tells the LSR, and queues the FEC on every session if what we advertise has changed. */
void ldp_decide(struct ldp *ldp, struct ldp_fec *fec);

/* Whether the session's peer is a next hop of the FEC. */
bool ldp_is_next_hop(const struct ldp_fec *fec, const struct ldp_session *session);
