/*
 * One TCP connection and its state machine (RFC 5036 section 2.5.4). The speaker owns it, and may
 * close and free it inside any call here; the I/O layer learns of that through ldp_io's close.
 */
#pragma once

#include "base/net.h"
#include "base/rate.h"
#include "ldp/ldp.h"
#include "lib/ldp/session.h"

enum ldp_session_state {
	LDP_STATE_UNCLAIMED, /* accepted, with no peer yet */
	LDP_STATE_CONNECTING,
	LDP_STATE_INITIALIZED,
	LDP_STATE_OPENSENT,
	LDP_STATE_OPENREC,
	LDP_STATE_OPERATIONAL,
	LDP_STATE_RETAINED, /* without its connection, for a peer that restarts (helper.h) */
	LDP_STATE_ENDED,    /* without its peer too, until its bindings are gone (review.h) */
};

/* What the speaker keeps in a session's slot. */
struct ldp_holdings {
	size_t received; /* mappings of prefixes */
	size_t stale;	 /* among those */
	size_t tlv_bytes;
	size_t sent;
	size_t pseudowires;
	size_t addresses;
};

struct ldp_session {
	struct ldp *ldp;
	struct ldp_peer *peer; /* NULL while unclaimed */
	void *connection;      /* the I/O layer's */
	struct net_arrival ends;
	enum ldp_session_state state;
	TAILQ_ENTRY(ldp_session) entry;

	uint16_t holdtime; /* negotiated, in seconds */
	uint16_t max_pdu_length;
	unsigned features;		  /* the peer's enum ldp_feature bits */
	struct ldp_restart_times restart; /* the peer's */
	msec_t established;
	msec_t last_mapping; /* received, or when it was established */
	msec_t expires;
	msec_t keepalive_due;
	uint64_t messages_received;
	uint64_t messages_sent;
	uint32_t last_advisory; /* the status of the last one received, or 0 */

	VEC(uint8_t) input; /* the start of a PDU */

	/* output.h */
	uint32_t last_message_id;
	VEC(uint8_t) replies; /* whole messages, which go before any advertisement */
	size_t replies_taken;

	/* binding.h; from when it is operational */
	uint16_t slot;
	uint32_t own_lsr_id; /* which may have changed before the bindings are gone */
	struct ldp_holdings holdings;
	bool awaits_review;
	bool under_review;
	msec_t stale_until; /* 0 unless the peer is restarting */
	capability_set allowed;
	VEC(struct ldp_fec *) queue; /* the FECs whose advertisement may have changed */
	size_t queue_taken;
	struct tree withdrawals; /* labels that the peer has yet to release */
	struct tree requests;	 /* Label Requests that we have yet to answer */
	unsigned end_of_lib_due; /* FAMILY_BITs */
	unsigned end_of_lib_received;
	bool told_no_labels;
	size_t refused_mappings; /* since we last asked for them */
	size_t refused_bytes;
	struct rate wildcards;
};

static inline bool ldp_session_is_up(const struct ldp_session *session)
{
	return session && session->state == LDP_STATE_OPERATIONAL;
}

const char *ldp_session_state_name(enum ldp_session_state state);
const char *ldp_advisory_name(const struct ldp *ldp, uint32_t status);
struct ldp_dialect ldp_dialect(const struct ldp *ldp);

/* For the I/O layer. */

/* NULL if there are too many. The caller sets `connection`. */
struct ldp_session *ldp_session_accept(struct ldp *ldp, const struct net_arrival *arrival,
				       msec_t now);
void ldp_session_connected(struct ldp_session *session, msec_t now);
void ldp_session_input(struct ldp_session *session, struct reader bytes, msec_t now);
/* `error` is an errno, or 0 where the peer closed the connection. */
void ldp_session_lost(struct ldp_session *session, int error, msec_t now);

/* For the speaker. */

void ldp_session_connect(struct ldp_peer *peer);
/* The connections in one direction that are not operational yet. */
size_t ldp_sessions_pending(const struct ldp *ldp, bool outgoing);
/* Sends the status as a fatal notification. `reason` may be NULL. */
void ldp_session_close(struct ldp_session *session, enum ldp_status status, const char *reason);
/* Closes the connection with no notification, as a failure would. */
void ldp_session_abandon(struct ldp_session *session, const char *reason);
/* Closes the connections from an address that have no peer yet. */
void ldp_sessions_drop_unclaimed(struct ldp *ldp, const struct addr *remote);
/* Finds peers for unclaimed connections, and closes what has timed out. */
void ldp_sessions_expire(struct ldp *ldp);
/* Sends KeepAlives, and wakes the sessions that have output. */
msec_t ldp_sessions_run(struct ldp *ldp);

/* For input.c. Those that return bool give false once the session is freed. */

bool ldp_session_initialize(struct ldp_session *session, const struct ldp_message *message);
void ldp_session_establish(struct ldp_session *session);
/* Answers a message, which may be NULL, with a notification. A fatal one ends the session. */
bool ldp_session_refuse(struct ldp_session *session, enum ldp_status status,
			const struct ldp_message *message);
void ldp_session_ended_by_peer(struct ldp_session *session, uint32_t status);
