/*
 * Loss and delay (RFC 6374), by source label or by synonymous flow label: the flows that start
 * here, and the responder. It borrows the loop and the LSR, whose config it reads. Views may read
 * it.
 */
#pragma once

#include "base/rate.h"
#include "measure/flow.h"
#include "measure/grants.h"

/* What became of a message. Those below LEASE_STATUS_COUNT are what a lease message was told. */
enum measure_outcome {
	MEASURE_ANSWERED = LEASE_STATUS_COUNT,
	MEASURE_REFUSED,
	MEASURE_IGNORED,
	MEASURE_MALFORMED,
	MEASURE_RATE_LIMITED,
	MEASURE_NO_WAY_BACK,
	MEASURE_OUTCOME_COUNT
};

struct measure {
	struct flows flows;
	struct tree configured; /* of struct flow, by name */
	struct grants grants;
	struct rate query_rate;
	struct rate lease_rate;
	uint64_t outcomes[MEASURE_OUTCOME_COUNT];
};

struct measure *measure_create(struct event_base *loop, struct lsr *lsr);
/* The flows of commands stop first. Accepts NULL. */
void measure_destroy(struct measure *measure);
/* After the LSR has a new config. */
void measure_configure(struct measure *measure);
/* After lsr_run(). Does what is due, and returns when it next has something to do. */
msec_t measure_run(struct measure *measure, msec_t now);

const char *measure_outcome_name(unsigned outcome);
