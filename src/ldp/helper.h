/*
 * Helps a peer through its restart (RFC 3478 section 3.3). Its failed session is retained, with no
 * connection, so that its labels, capabilities and SIs stay in use. The next session inherits them
 * as stale, and drops those that the peer does not repeat.
 */
#pragma once

#include "ldp/discovery.h"
#include "ldp/session.h"

/* For an operational session that has failed. If this is true, it is now peer->retained. */
bool ldp_helper_retain(struct ldp_session *session);
/* Drops the peer's retained session, if it has one. */
void ldp_helper_give_up(struct ldp_peer *peer, const char *reason);
/*
 * Whether an adjacency that has timed out stays, to say which link and settings the retained
 * session had. It may end the session, in order to retain it.
 */
bool ldp_helper_keeps(const struct ldp_adjacency *adjacency);

/* For a session that has become operational. True if it has taken over a retained one's slot. */
bool ldp_helper_resume(struct ldp_session *session);
/* Drops what is still stale. */
void ldp_helper_sweep(struct ldp_session *session);
msec_t ldp_helper_run(struct ldp *ldp);
