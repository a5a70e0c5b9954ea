/*
 * The LSR's part in a graceful restart, for the protocols.
 *
 * With forwarding/graceful-restart, the earlier daemon's entries go on forwarding while this one
 * recovers. A protocol sets its LSPs and routes as at any start, takes its labels with
 * label_allocate_for(), and says when it has recovered. Until the sweep no entry is removed, or
 * replaced by a less complete one. The sweep comes once each configured protocol has recovered, or
 * at the deadline.
 */
#pragma once

#include "base/clock.h"
#include "lib/addr.h"
#include "lib/vec.h"

/* From the last protocol's recovery to the sweep, for what follows from that to be set. */
#define LSR_SWEEP_DELAY SECONDS(1)

enum lsr_protocol {
	LSR_LDP,
	LSR_BGP,
	LSR_PROTOCOL_COUNT
};

struct lsr_restart {
	bool preserved;	 /* the earlier daemon's state was adopted. It never changes */
	bool recovering; /* from then until the sweep */
	bool sweeping;
	bool awaited[LSR_PROTOCOL_COUNT];
	msec_t deadline; /* 0 until the first lsr_run() */
	msec_t sweep_at;
	VEC(struct addr) former_peers[LSR_PROTOCOL_COUNT]; /* until the sweep */
};

struct lsr;

/* Whether labels and entries are kept for the next daemon. It never changes. */
bool lsr_keeps_state(const struct lsr *lsr);
/* Whether the protocol has yet to recover, and may still. */
bool lsr_awaits(const struct lsr *lsr, enum lsr_protocol protocol);
/* RFC 3478's forwarding state holding timer. 0 unless the LSR is recovering. */
msec_t lsr_recovery_time_left(const struct lsr *lsr, msec_t now);
/* It has set all that it is going to. Any further call does nothing. */
void lsr_recovered(struct lsr *lsr, enum lsr_protocol protocol);
/* Has the next daemon find the peer in `former_peers`, or not. The sweep forgets the former ones.
 */
void lsr_remember_peer(struct lsr *lsr, enum lsr_protocol protocol, const struct addr *peer,
		       bool remembered);

/* Within the LSR. */

void lsr_restart_init(struct lsr *lsr);
void lsr_restart_destroy(struct lsr *lsr);
/* Returns when it next has something to do. */
msec_t lsr_restart_run(struct lsr *lsr, msec_t now);
