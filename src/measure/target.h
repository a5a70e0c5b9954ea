/* The traffic that a flow names, and the way to its egress. A target is a plain value. */
#pragma once

#include "lsr/meter.h"

struct target {
	struct meter_key key;
	struct prefix route;		   /* one of those with the key's label */
	char pseudowire[CONFIG_NAME_SIZE]; /* in place of that, unless empty */
	struct addr sender; /* if set, what messages give as this router's address on every path */
};

/* How a message gets to the egress. */
struct way {
	struct nexthop via;
	struct forward_stack stack; /* without the GAL */
	int innermost;		    /* the place of the target's own label, or -1 */
	int source;		    /* and that of the SL */
	struct addr sender;
};

bool target_find(const struct lsr *lsr, const struct config_flow *flow, struct target *target,
		 struct error *error);
/* False once its label has gone or changed. It is cheap. */
bool target_stands(const struct lsr *lsr, const struct target *target);
/* The stack without SFLs. Each attempt takes the next of several paths. */
bool target_way(const struct lsr *lsr, const struct target *target, unsigned attempt,
		struct way *way, struct error *error);
/* A digest of the next hops and LSP labels in use, which changes when the traffic moves. */
uint64_t target_paths(const struct lsr *lsr, const struct target *target);
