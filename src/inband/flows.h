/*
 * The flows that enter here, and the rules by which the pipeline finds them. It borrows the LSR,
 * and owns the flows. Views may read it.
 */
#pragma once

#include "config/flow_id.h"
#include "forward/flows.h"
#include "lib/tree.h"

struct lsr;

struct ingress_flow {
	struct flow_spec spec;
	bool configured;
	struct flow_rule rule;
	uint64_t packets[FLOW_LAYERS]; /* that were given each ID, in the blocks read so far */
};

struct flow_owner {
	uint32_t id;
	struct ingress_flow *flow;
};

struct ingress_flows {
	struct lsr *lsr;
	struct tree by_name; /* of struct ingress_flow */
	struct tree by_id;   /* of struct flow_owner */
	struct tree buckets;
	struct flow_shapes shapes;
	uint32_t shape_uses[FLOW_MAX_SHAPES];
};

void ingress_flows_init(struct ingress_flows *flows, struct lsr *lsr);
void ingress_flows_destroy(struct ingress_flows *flows);
/* Adopts the config's flows, and drops the provisioned ones that no longer fit. */
void ingress_flows_configure(struct ingress_flows *flows);

/* As inband_provision() and inband_withdraw(). */
bool ingress_flows_provision(struct ingress_flows *flows, const struct flow_spec *spec,
			     struct error *error);
bool ingress_flows_withdraw(struct ingress_flows *flows, const char *name);

/* Or NULL. */
struct ingress_flow *ingress_flow_of(const struct ingress_flows *flows, uint32_t id);
/* The match of just the packets that have this key. False if their VRF is gone. */
bool flow_match_of(const struct lsr *lsr, const struct flow_key *key, struct flow_match *match);
