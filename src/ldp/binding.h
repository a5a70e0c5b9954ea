/* A session's part of the label information base, and the label messages that it receives. */
#pragma once

#include "ldp/session.h"

/* Gives the session a slot, and queues every FEC for it. */
void ldp_bindings_start(struct ldp_session *session);
/* Drops all that was sent and received on the session. */
void ldp_bindings_stop(struct ldp_session *session);

/* Compares every FEC with what the peer has, since its filter may have changed. */
void ldp_bindings_offer_all(struct ldp_session *session);
/* Changes which capabilities the session sends and believes, without a reset. */
void ldp_bindings_regate(struct ldp_session *session, capability_set allowed);

/* Mapping, Request, Withdraw, Release or Abort. Returns the status to answer with, if any. */
enum ldp_status ldp_bindings_receive(struct ldp_session *session,
				     const struct ldp_message *message);
