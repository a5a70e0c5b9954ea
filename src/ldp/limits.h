/* The bounds of ldp/limits, on what other routers make the speaker keep. */
#pragma once

#include "ldp/session.h"

const char *ldp_limit_name(enum ldp_limit limit);
uint32_t ldp_limit_value(const struct ldp *ldp, enum ldp_limit limit);

/* True if this one is worth a line in the log, which one a minute is. */
bool ldp_refusal_count(struct ldp_refusals *refusals, const struct addr *sender, msec_t now);

/* Whether there may be this many. If not, the refusal is counted against the sender. */
bool ldp_limit_allows(struct ldp *ldp, enum ldp_limit limit, size_t count,
		      const struct addr *sender);
/* For one more Label Mapping, of any kind of FEC. */
bool ldp_limit_allows_mapping(struct ldp_session *session);
/* Asks the peer for its mappings again, once there is room for all that were refused. */
void ldp_limits_recover(struct ldp_session *session);
