/*
 * Decides whether an echo request is answered, and makes the answer. It does no I/O. It borrows
 * the LSR and the speaker, and views may read it.
 */
#pragma once

#include "base/rate.h"
#include "oam/binding.h"

/* What became of a packet that was handed to the responder. */
enum responder_outcome {
	RESPONDER_ANSWERED,
	RESPONDER_DISABLED,
	RESPONDER_WRONG_INTERFACE,
	RESPONDER_NOT_A_REQUEST,
	RESPONDER_WRONG_SOURCE,
	RESPONDER_RATE_LIMITED,
	RESPONDER_NOT_WANTED,
	RESPONDER_SEND_FAILED,
	RESPONDER_OUTCOME_COUNT
};

struct responder {
	const struct lsr *lsr;
	const struct bgp *bgp; /* or NULL */
	struct rate rate;
	uint64_t counts[RESPONDER_OUTCOME_COUNT]; /* kept by whoever sends the answers */
};

/* With RESPONDER_ANSWERED, `out` has the reply as an IP packet. */
enum responder_outcome responder_answer(struct responder *responder,
					const struct forward_arrival *arrival, msec_t now,
					struct writer *out, bool *router_alert);
const char *responder_outcome_name(enum responder_outcome outcome);
