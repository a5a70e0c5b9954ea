/* Runs import and export policies. */
#pragma once

#include "config/bgp.h"

/* The statement that accepts the route, or NULL if the policy rejects it. */
const struct config_bgp_statement *bgp_policy_match(const struct config_bgp_policy *policy,
						    const struct prefix *prefix,
						    const struct bgp_attrs *attrs);
/* Changes a set that is in a buffer. */
void bgp_statement_apply(const struct config_bgp_statement *statement, struct bgp_attrs *attrs);
/* True when the two treat every route alike. */
bool bgp_policy_equal(const struct config_bgp_policy *a, const struct config_bgp_policy *b);
