/* A session's part of the label information base, and the label messages that it receives. */
#pragma once

#include "ldp/fec.h"

/* Gives the session a slot, and queues every FEC for it. */
void ldp_bindings_start(struct ldp_session *session);
/* Drops the exchanges that were under way on a session that has lost its connection. */
void ldp_bindings_stop(struct ldp_session *session);
/* Then drops all that was sent and received, and takes over the session in order to free it. */
void ldp_bindings_end(struct ldp_session *session);
/* For review.c. */
void ldp_binding_review(struct ldp_session *session, struct ldp_fec *fec);

/* Whether it is operational, and has had End-of-LIB in each of its families. It accepts NULL. */
bool ldp_bindings_are_complete(const struct ldp_session *session);

/* Compares every FEC with what the peer has, since its filter may have changed. */
void ldp_bindings_offer_all(struct ldp_session *session);
/* Changes which capabilities the session sends and believes, without a reset. */
void ldp_bindings_regate(struct ldp_session *session, capability_set allowed);

/* Mapping, Request, Withdraw, Release or Abort. Returns the status to answer with, if any. */
enum ldp_status ldp_bindings_receive(struct ldp_session *session,
				     const struct ldp_message *message);
