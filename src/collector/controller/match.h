/* What the controller does with a flow's match. Its JSON has the members of the router's model. */
#pragma once

#include <jansson.h>

#include "config/flow_id.h"
#include "lib/error.h"

/* The caller owns the object. */
json_t *match_to_json(const struct flow_match *match);
/* False for anything but an object with known members, whose values make sense together. */
bool match_from_json(json_t *json, struct flow_match *match, struct error *error);

bool match_check(const struct flow_match *match, struct error *error);
/* Whether each packet of `inner` also matches `outer`. */
bool match_covers(const struct flow_match *outer, const struct flow_match *inner);
/* Between two hosts. A fragment is seen with ports of 0, which in a match stand for any. */
bool match_is_one_flow(const struct flow_match *match);
