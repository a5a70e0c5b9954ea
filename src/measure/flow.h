/*
 * One measurement at its ingress. It finds its traffic, gets SFLs if it needs them, reads both
 * colours once, and only then colours packets. Its owner provides the struct, and views may read
 * it.
 */
#pragma once

#include "measure/blocks.h"
#include "measure/delay.h"
#include "measure/lease.h"

struct flow;

/* Neither function may stop the flow. Either may be NULL. */
struct flow_observer {
	/* Also called, as unknown, for each failure to start. */
	void (*block)(struct flow *flow, const struct block *block);
	/* `unknown` is why flow->delay has no figures, or NULL. */
	void (*delay)(struct flow *flow, const char *unknown);
};

struct flows {
	struct channel channel;
	VEC(struct flow *) running;
	unsigned marks; /* turns, so that a new flow does not count an old one's packets */
};

struct flow {
	/* The owner's. */
	struct config_measured config;
	msec_t period;
	bool counts; /* loss is measured */
	bool times;  /* and delay */
	struct flow_observer observer;

	struct flows *flows;
	uint32_t session; /* of loss queries; the next number is that of delay queries */
	bool has_target;
	struct target target;
	uint64_t paths; /* as target_paths() last gave them */
	struct lsr_meter meter;
	struct lease lease;
	struct lease next_lease;
	msec_t leased_at;
	uint32_t labels[2]; /* for each colour: its SFL or SL, or 0 */
	uint8_t first_mark; /* the TC of the first colour's SL */

	bool colour; /* that is in use */
	msec_t flip_at;
	struct reading readings[2];
	bool asking; /* for the other colour */
	unsigned attempts;
	msec_t ask_at;
	uint64_t question;    /* numbers the queries, but not their repeats */
	struct reading asked; /* our half of the reading */

	struct delay delay;
	msec_t time_at;
	struct totals totals;
	struct error problem; /* or empty */
};

/* With the owner's fields set, and the rest zero. */
void flow_start(struct flow *flow, struct flows *flows);
/* Its traffic is plain again. */
void flow_stop(struct flow *flow);
/* Does what is due, and returns when it next has something to do. */
msec_t flow_run(struct flow *flow, msec_t now);

/* Gives a datagram to the flow that waits for it. `heard_at` is an NTP time. */
void flows_hear(struct flows *flows, struct reader bytes, uint64_t heard_at, msec_t now);
