/*
 * Whatever concerns every FEC is done by one walk over them, a batch each turn of the loop. All
 * that is asked for during a walk is served by the next.
 */
#pragma once

#include "ldp/session.h"

/* Brings the session's bindings into line with its state. One that has ended is then freed. */
void ldp_review_later(struct ldp_session *session);

static inline bool ldp_review_is_due(const struct ldp_session *session)
{
	return session->awaits_review || session->under_review;
}

/* Starts a walk if one is due, and does a batch of it. */
void ldp_review_run(struct ldp *ldp);
bool ldp_review_is_idle(const struct ldp *ldp);
/* Comes after the sessions have ended. */
void ldp_review_destroy(struct ldp *ldp);
