/* Turns a peer's UPDATEs into routes. Rejected ones are kept, so a reload needs no peer's help. */
#pragma once

#include "bgp/peer.h"

/* False when the session must be reset. */
bool bgp_import_update(struct bgp_peer *peer, struct reader body, struct bgp_notification *error);
/* Does an intake's review. */
void bgp_import_again(struct bgp_chore *chore);
/* False, with what the peer is to be told, if it sent more routes than it may. */
bool bgp_within_prefix_limit(const struct bgp_intake *intake, struct bgp_notification *error);
