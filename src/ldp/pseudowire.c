#include "ldp/pseudowire.h"

#include "base/log.h"
#include "ldp/output.h"
#include "ldp/peer.h"

#define SLC CAPABILITY_BIT(CAPABILITY_SOURCE_LABEL)

struct ldp_pseudowire *ldp_pseudowire_find(const struct ldp *ldp, uint32_t lsr_id, uint32_t id)
{
	return tree_find(&ldp->pseudowires, &(struct ldp_pw_key){ lsr_id, id });
}

struct ldp_pseudowire *ldp_pseudowire_get(struct ldp *ldp, uint32_t lsr_id, uint32_t id)
{
	struct ldp_pseudowire *pw = ldp_pseudowire_find(ldp, lsr_id, id);

	if (!pw) {
		pw = xcalloc(1, sizeof(*pw));
		pw->key = (struct ldp_pw_key){ lsr_id, id };
		pw->sent.label = pw->received.label = LABEL_NONE;
		tree_insert(&ldp->pseudowires, pw);
	}
	return pw;
}

void ldp_pseudowire_mark(struct ldp *ldp, struct ldp_pseudowire *pw)
{
	if (!pw->dirty)
		VEC_PUSH(&ldp->dirty_pseudowires, pw);
	pw->dirty = true;
}

/* It may be a retained one. */
static struct ldp_session *session_of(const struct ldp *ldp, const struct ldp_pseudowire *pw)
{
	return ldp_peer_bindings(ldp_peer_find(ldp, pw->key.lsr_id));
}

static uint32_t local_status(const struct lsr_pseudowire *wire)
{
	if (wire->fault == PSEUDOWIRE_NO_LSP)
		return PW_NOT_FORWARDING;
	return wire->fault ? PW_CIRCUIT_FAULTS : 0;
}

enum pw_state ldp_pseudowire_state(const struct ldp *ldp, const struct ldp_pseudowire *pw)
{
	const struct ldp_pw_fec *ours = &pw->sent.fec, *theirs = &pw->received.fec;

	if (local_status(pw->wire) == PW_CIRCUIT_FAULTS)
		return PW_CIRCUIT_FAULT;
	if (!session_of(ldp, pw))
		return PW_NO_SESSION;
	if (pw->wire->fault)
		return PW_NO_LSP;
	if (pw->negotiation.released)
		return PW_RELEASED;
	if (pw->received.label == LABEL_NONE)
		return PW_NO_REMOTE_LABEL;
	if (pw->sent.label == LABEL_NONE)
		return PW_NO_LOCAL_LABEL;
	if (theirs->type != ours->type)
		return PW_TYPE_MISMATCH;
	if (theirs->mtu != ours->mtu)
		return PW_MTU_MISMATCH;
	if (theirs->control_word != ours->control_word)
		return PW_CONTROL_WORD_MISMATCH;
	return pw->received.status ? PW_REMOTE_FAULT : PW_UP;
}

struct explanation ldp_pseudowire_explain(const struct ldp *ldp, const struct ldp_pseudowire *pw)
{
	const struct ldp_pw_message *theirs = &pw->received;

	switch (ldp_pseudowire_state(ldp, pw)) {
	case PW_UP:
		return (struct explanation){ "" };
	case PW_NO_SESSION:
		return say("no LDP session with %s", ROUTER_ID_TEXT(pw->key.lsr_id));
	case PW_RELEASED:
		return say("the peer released our label");
	case PW_NO_REMOTE_LABEL:
		return say("the peer has given no label for PW ID %u", pw->key.id);
	case PW_NO_LOCAL_LABEL:
		return say("no label is free in labels/local");
	case PW_TYPE_MISMATCH:
		return say("the peer's PW type is %u, and not Ethernet (5)", theirs->fec.type);
	case PW_MTU_MISMATCH:
		return say("the MTU is %u here and %u at the peer", pw->sent.fec.mtu,
			   theirs->fec.mtu);
	case PW_CONTROL_WORD_MISMATCH:
		return say("the peer has yet to give up the control word");
	case PW_REMOTE_FAULT:
		return say("the peer %s (status %#x)",
			   theirs->status & PW_CIRCUIT_FAULTS
				   ? "has a fault on its attachment circuit"
				   : "is not forwarding",
			   theirs->status);
	default:
		return explain_pseudowire_fault(pw->wire);
	}
}

static void program(struct ldp *ldp, const struct ldp_pseudowire *pw)
{
	const struct ldp_session *session = session_of(ldp, pw);
	struct pseudowire_labels labels = {
		.local = pw->sent.label,
		.remote = ldp_pseudowire_state(ldp, pw) == PW_UP ? pw->received.label : LABEL_NONE,
		.control_word = pw->sent.fec.control_word,
		.capabilities = session && pw->received.slc ? session->allowed & SLC : 0,
	};

	lsr_set_pseudowire(ldp->lsr, pw->wire, labels);
}

void ldp_pseudowire_forget_sent(struct ldp *ldp, struct ldp_pseudowire *pw)
{
	uint32_t label = pw->sent.label;

	pw->sent.label = LABEL_NONE;
	if (pw->wire)
		program(ldp, pw);
	label_drop(&ldp->lsr->labels, label);
}

/* Only a Label Mapping has the interface parameters. */
static struct ldp_pw_message about(const struct ldp_pw_message *mapping, uint16_t type)
{
	struct ldp_pw_message message = { type, mapping->fec, .label = mapping->label };

	message.fec.mtu = 0;
	return message;
}

static void withdraw(struct ldp_session *session, struct ldp_pseudowire *pw)
{
	struct ldp_pw_message message = about(&pw->sent, LDP_LABEL_WITHDRAW);

	if (pw->sent.label == LABEL_NONE)
		return;
	if (pw->sent.fec.control_word && pw->negotiation.no_control_word)
		message.code = LDP_WRONG_C_BIT; /* section 7.2 */
	ldp_send_pseudowire(session, &message);
	label_hold(&session->ldp->lsr->labels, message.label);
	VEC_PUSH(&pw->withdrawals, (struct ldp_pw_withdrawal){ message.label, message.fec.group,
							       message.code == LDP_WRONG_C_BIT });
	ldp_pseudowire_forget_sent(session->ldp, pw);
}

static struct ldp_pw_message wanted_mapping(const struct ldp_session *session,
					    const struct ldp_pseudowire *pw)
{
	const struct config_pseudowire *config = pw->wire->config;

	return (struct ldp_pw_message){
		.type = LDP_LABEL_MAPPING,
		.fec = { config->control_word && !pw->negotiation.no_control_word, PW_TYPE_ETHERNET,
			 config->group, config->id, pw->wire->mtu },
		.label = pw->sent.label,
		.has_status = config->status_tlv,
		.status = local_status(pw->wire),
		.has_request_id = pw->negotiation.requested,
		.request_id = pw->negotiation.request_id,
		.slc = capabilities_originated(session->ldp->config) & session->allowed & SLC,
	};
}

/* A change in any of these takes a new label. */
static bool same_terms(const struct ldp_pw_message *a, const struct ldp_pw_message *b)
{
	return a->fec.control_word == b->fec.control_word && a->fec.group == b->fec.group &&
	       a->fec.mtu == b->fec.mtu && a->has_status == b->has_status;
}

/* Section 6.3.1: without the PW Status TLV, a label stands only while all is well. */
static bool may_advertise(const struct ldp_pseudowire *pw, const struct ldp_pw_message *mapping)
{
	return mapping->fec.mtu && !pw->negotiation.released &&
	       (!mapping->status || (mapping->has_status && !pw->negotiation.no_status_tlv));
}

static void notify(struct ldp_session *session, const struct ldp_pw_message *mapping)
{
	struct ldp_pw_message message = about(mapping, LDP_NOTIFICATION);

	message.code = LDP_PW_STATUS;
	message.status = mapping->status;
	ldp_send_pseudowire(session, &message);
}

static uint32_t allocate_label(struct ldp *ldp, const struct ldp_pseudowire *pw)
{
	struct label_owner owner = { .use = LABEL_FOR_PSEUDOWIRE };

	memcpy(owner.detail, &pw->key, sizeof(pw->key));
	return label_allocate_for(&ldp->lsr->labels, &owner);
}

static void advertise(struct ldp_session *session, struct ldp_pseudowire *pw)
{
	struct ldp_pw_message wanted = wanted_mapping(session, pw);
	bool fresh;

	pw->negotiation.released &= same_terms(&wanted, &pw->sent); /* it may take other terms */
	if (!may_advertise(pw, &wanted) || !same_terms(&wanted, &pw->sent))
		withdraw(session, pw);
	if (!may_advertise(pw, &wanted))
		return;
	fresh = pw->sent.label == LABEL_NONE;
	if (fresh && (wanted.label = allocate_label(session->ldp, pw)) == LABEL_NONE) {
		session->ldp->pseudowires_starved = true;
		return;
	}
	fresh |= pw->sent_stale;
	if (fresh || wanted.has_request_id || wanted.slc != pw->sent.slc)
		ldp_send_pseudowire(session, &wanted);
	if (!fresh && wanted.status != pw->sent.status)
		notify(session, &wanted);
	pw->sent = wanted;
	pw->sent_stale = false;
	pw->negotiation.requested = false;
}

static bool awaits_release(const struct ldp_pseudowire *pw)
{
	VEC_FOREACH(withdrawal, &pw->withdrawals)
		if (!withdrawal->wrong_c_bit)
			return true;
	return false;
}

/* Section 7.3. */
static void renegotiate(struct ldp_session *session, struct ldp_pseudowire *pw)
{
	struct ldp_pw_message release = about(&pw->received, LDP_LABEL_RELEASE);

	if (pw->negotiation.step == PW_RESTARTING) {
		withdraw(session, pw);
		if (release.label != LABEL_NONE)
			ldp_send_pseudowire(session, &release);
		ldp_pseudowire_forget_received(session, pw);
		pw->negotiation.no_control_word = false;
		pw->negotiation.step = PW_AWAITING_RELEASE;
	}
	if (pw->negotiation.step == PW_AWAITING_RELEASE && !awaits_release(pw)) {
		struct ldp_pw_message wanted = wanted_mapping(session, pw);
		struct ldp_pw_message request = about(&wanted, LDP_LABEL_REQUEST);

		ldp_send_pseudowire(session, &request);
		pw->negotiation.step = PW_AWAITING_MAPPING;
	}
}

static void log_change(const struct ldp *ldp, struct ldp_pseudowire *pw)
{
	bool up = ldp_pseudowire_state(ldp, pw) == PW_UP;

	if (up != pw->up)
		log_info("pseudowire %s is %s%s", pw->wire->name,
			 up ? "up" : "down: ", ldp_pseudowire_explain(ldp, pw).text);
	pw->up = up;
}

static void free_pseudowire(void *item)
{
	struct ldp_pseudowire *pw = item;

	VEC_FREE(&pw->withdrawals);
	free(pw);
}

/* After a restart, a mapping sent too soon would have other terms, or report a fault. */
static bool is_deferred(const struct ldp *ldp, const struct ldp_pseudowire *pw)
{
	return ldp->restarting && pw->sent.label == LABEL_NONE &&
	       (pw->received.label == LABEL_NONE || pw->wire->fault == PSEUDOWIRE_NO_LSP);
}

static void signal_to_peer(struct ldp_session *session, struct ldp_pseudowire *pw)
{
	if (!pw->wire)
		withdraw(session, pw);
	else if (pw->negotiation.step)
		renegotiate(session, pw);
	else if (!is_deferred(session->ldp, pw))
		advertise(session, pw);
}

static void settle(struct ldp *ldp, struct ldp_pseudowire *pw)
{
	struct ldp_session *session = session_of(ldp, pw);

	pw->dirty = false;
	if (!pw->wire)
		pw->negotiation.released = false;
	if (ldp_session_is_up(session))
		signal_to_peer(session, pw);
	if (pw->wire) {
		program(ldp, pw);
		log_change(ldp, pw);
	} else if (pw->received.label == LABEL_NONE && pw->sent.label == LABEL_NONE &&
		   !pw->withdrawals.count) {
		free_pseudowire(tree_remove(&ldp->pseudowires, pw));
	}
}

void ldp_pseudowires_run(struct ldp *ldp)
{
	struct ldp_pseudowire *pw;

	if (ldp->lsr->pseudowires_changed ||
	    (ldp->pseudowires_starved && !ldp->lsr->labels.exhausted)) {
		ldp->lsr->pseudowires_changed = ldp->pseudowires_starved = false;
		TREE_FOREACH(pw, &ldp->pseudowires)
			ldp_pseudowire_mark(ldp, pw);
	}
	VEC_FOREACH(dirty, &ldp->dirty_pseudowires)
		settle(ldp, *dirty);
	VEC_FREE(&ldp->dirty_pseudowires);
}

static void adopt(struct ldp *ldp, struct lsr_pseudowire *wire)
{
	struct ldp_pseudowire *pw = ldp_pseudowire_get(ldp, wire->config->peer, wire->config->id);
	bool has_advertised = pw->sent.type == LDP_LABEL_MAPPING;

	if (wire->config->control_word && !pw->prefers_control_word && has_advertised &&
	    pw->negotiation.no_control_word)
		pw->negotiation.step = PW_RESTARTING;
	pw->prefers_control_word = wire->config->control_word;
	pw->wire = wire;
}

void ldp_pseudowires_configure(struct ldp *ldp)
{
	struct lsr_pseudowire *wire;
	struct ldp_pseudowire *pw;

	TREE_FOREACH(pw, &ldp->pseudowires)
		pw->wire = NULL;
	TREE_FOREACH(wire, &ldp->lsr->pseudowires)
		adopt(ldp, wire);
	TREE_FOREACH(pw, &ldp->pseudowires)
		ldp_pseudowire_mark(ldp, pw);
}

void ldp_pseudowires_destroy(struct ldp *ldp)
{
	tree_clear(&ldp->pseudowires, free_pseudowire);
	VEC_FREE(&ldp->dirty_pseudowires);
}
