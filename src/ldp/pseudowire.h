/*
 * Signals pseudowires with the PWid FEC (RFC 8077). A message or a change only marks the
 * pseudowire, and ldp_pseudowires_run() then brings the peer and the LSR up to date.
 *
 * The speaker owns an item for each pseudowire that is configured, that a peer has given a label
 * for, or whose labels a peer has yet to release.
 */
#pragma once

#include "ldp/session.h"
#include "lib/ldp/pseudowire.h"
#include "lsr/explain.h"
#include "lsr/pseudowire.h"

/* The steps of section 7.3, which lets the control word come into use. */
enum pw_renegotiation {
	PW_SETTLED,
	PW_RESTARTING,
	PW_AWAITING_RELEASE,
	PW_AWAITING_MAPPING,
};

struct ldp_pw_withdrawal {
	uint32_t label; /* held */
	uint32_t group;
	bool wrong_c_bit; /* so the peer need not release it (section 7.2) */
};

/* An item of ldp->pseudowires. */
struct ldp_pseudowire {
	struct ldp_pw_key {
		uint32_t lsr_id;
		uint32_t id;
	} key;
	struct lsr_pseudowire *wire; /* NULL unless it is configured */
	bool dirty;
	bool prefers_control_word;
	bool up; /* as last logged */

	/* The two Label Mappings, with the latest status. Their label is LABEL_NONE until then. */
	struct ldp_pw_message sent;
	struct ldp_pw_message received;
	bool sent_stale; /* on an earlier session, and not since */
	bool received_stale;
	VEC(struct ldp_pw_withdrawal) withdrawals;

	/* What was learned on this session. */
	struct ldp_pw_negotiation {
		bool no_control_word;
		bool no_status_tlv;
		bool released; /* the peer gave our label back unasked */
		bool requested;
		uint32_t request_id;
		enum pw_renegotiation step;
	} negotiation;
};

/* Why a pseudowire is down: the first of these that applies. */
enum pw_state {
	PW_UP,
	PW_CIRCUIT_FAULT,
	PW_NO_SESSION,
	PW_NO_LSP,
	PW_RELEASED,
	PW_NO_REMOTE_LABEL,
	PW_NO_LOCAL_LABEL,
	PW_TYPE_MISMATCH,
	PW_MTU_MISMATCH,
	PW_CONTROL_WORD_MISMATCH,
	PW_REMOTE_FAULT,
};

struct ldp_pseudowire *ldp_pseudowire_find(const struct ldp *ldp, uint32_t lsr_id, uint32_t id);
struct ldp_pseudowire *ldp_pseudowire_get(struct ldp *ldp, uint32_t lsr_id, uint32_t id);
void ldp_pseudowire_mark(struct ldp *ldp, struct ldp_pseudowire *pw);
/* Takes our label out of the LSR, and drops it. */
void ldp_pseudowire_forget_sent(struct ldp *ldp, struct ldp_pseudowire *pw);

/* These two are for one that is configured. */
enum pw_state ldp_pseudowire_state(const struct ldp *ldp, const struct ldp_pseudowire *pw);
struct explanation ldp_pseudowire_explain(const struct ldp *ldp, const struct ldp_pseudowire *pw);

/* Comes straight after lsr_configure(), which may have freed what `wire` points to. */
void ldp_pseudowires_configure(struct ldp *ldp);
void ldp_pseudowires_run(struct ldp *ldp);
/* Comes after the sessions have ended. */
void ldp_pseudowires_destroy(struct ldp *ldp);

/* The rest is in pseudowire_input.c. */

/* A message for which ldp_names_pseudowire() holds. Returns the status to answer with, if any. */
enum ldp_status ldp_pseudowires_receive(struct ldp_session *session,
					const struct ldp_message *message);
/* A Withdraw or a Release with the Wildcard FEC. `label` may be LABEL_NONE. */
void ldp_pseudowires_receive_wildcard(struct ldp_session *session, uint16_t type, uint32_t label);
void ldp_pseudowire_forget_received(struct ldp_session *session, struct ldp_pseudowire *pw);
void ldp_pseudowires_stop(struct ldp_session *session);
/* The first marks the mappings stale, and the second drops those that still are. */
void ldp_pseudowires_retain(struct ldp_session *session);
void ldp_pseudowires_sweep(struct ldp_session *session);
bool ldp_pseudowires_are_stale(const struct ldp_session *session);
/* Marks all of the peer's, since the session is new or may carry other capabilities. */
void ldp_pseudowires_offer(struct ldp_session *session);
