/* What a peer says about pseudowires. */
#include "ldp/limits.h"
#include "ldp/output.h"
#include "ldp/peer.h"
#include "ldp/pseudowire.h"

/* A message, and how many pseudowires it is about. */
struct subject {
	struct ldp_session *session;
	struct ldp_pw_message message;
	bool everything; /* the Wildcard FEC */
};

typedef void visitor(const struct subject *subject, struct ldp_pseudowire *pw);

/* Marks each, after `visit` if there is one. */
static void for_each_named(const struct subject *subject, visitor *visit)
{
	struct ldp *ldp = subject->session->ldp;
	struct ldp_pw_key key = { subject->session->peer->lsr_id, subject->message.fec.id };
	struct ldp_pseudowire *pw = key.id ? tree_find(&ldp->pseudowires, &key)
					   : tree_at_or_after(&ldp->pseudowires, &key);

	for (; pw && pw->key.lsr_id == key.lsr_id;
	     pw = key.id ? NULL : tree_after(&ldp->pseudowires, pw)) {
		if (visit)
			visit(subject, pw);
		ldp_pseudowire_mark(ldp, pw);
	}
}

/* A group is one of its advertiser's. A message without a label is about every label. */
static bool names(const struct subject *subject, uint16_t type, uint32_t group, uint32_t label)
{
	const struct ldp_pw_message *message = &subject->message;

	if (label == LABEL_NONE || (message->label != LABEL_NONE && message->label != label))
		return false;
	return subject->everything ||
	       (message->fec.id ? message->fec.type == type : message->fec.group == group);
}

static bool names_mapping(const struct subject *subject, const struct ldp_pw_message *mapping)
{
	return names(subject, mapping->fec.type, mapping->fec.group, mapping->label);
}

static void send_release(struct ldp_session *session, const struct ldp_pw_message *about)
{
	struct ldp_pw_message release = { LDP_LABEL_RELEASE, about->fec, .label = about->label };

	release.fec.mtu = 0;
	ldp_send_pseudowire(session, &release);
}

void ldp_pseudowire_forget_received(struct ldp_session *session, struct ldp_pseudowire *pw)
{
	session->holdings.pseudowires -= pw->received.label != LABEL_NONE;
	pw->received.label = LABEL_NONE;
	pw->received_stale = false;
}

/* It is kept even if the pseudowire is not configured, since the peer will not say it again. */
static void receive_mapping(struct ldp_session *session, const struct ldp_pw_message *mapping)
{
	struct ldp_pseudowire *pw =
		ldp_pseudowire_get(session->ldp, session->peer->lsr_id, mapping->fec.id);
	bool had_one = pw->received.label != LABEL_NONE;

	/* Section 6.1: one ID with two types is two pseudowires. */
	if (had_one && pw->received.fec.type == PW_TYPE_ETHERNET &&
	    mapping->fec.type != PW_TYPE_ETHERNET)
		return;
	ldp_pseudowire_mark(session->ldp, pw);
	if (!had_one && !pw->wire && !ldp_limit_allows_mapping(session)) {
		send_release(session, mapping);
		return;
	}
	if (had_one && !pw->received_stale && pw->received.label != mapping->label)
		send_release(session, &pw->received);
	session->holdings.pseudowires += !had_one;
	pw->received = *mapping;
	pw->received_stale = false;
	if (mapping->fec.type != PW_TYPE_ETHERNET)
		return;
	pw->negotiation.no_control_word |= !mapping->fec.control_word;
	pw->negotiation.no_status_tlv = !mapping->has_status;
	pw->negotiation.released = false;
	pw->negotiation.step = PW_SETTLED;
}

static void withdraw(const struct subject *subject, struct ldp_pseudowire *pw)
{
	if (names_mapping(subject, &pw->received))
		ldp_pseudowire_forget_received(subject->session, pw);
}

static void note_status(const struct subject *subject, struct ldp_pseudowire *pw)
{
	if (names_mapping(subject, &pw->received))
		pw->received.status = subject->message.status;
}

/* True if the Release answers any of our Withdraws. */
static bool release_withdrawn(const struct subject *subject, struct ldp_pseudowire *pw)
{
	size_t before = pw->withdrawals.count, kept = 0;

	VEC_FOREACH(withdrawal, &pw->withdrawals) {
		if (names(subject, PW_TYPE_ETHERNET, withdrawal->group, withdrawal->label))
			label_drop(&subject->session->ldp->lsr->labels, withdrawal->label);
		else
			pw->withdrawals.items[kept++] = *withdrawal;
	}
	pw->withdrawals.count = kept;
	return kept < before;
}

/* A Release that answers a Withdraw says nothing of a mapping sent since. */
static void release(const struct subject *subject, struct ldp_pseudowire *pw)
{
	if (release_withdrawn(subject, pw) || !names_mapping(subject, &pw->sent))
		return;
	pw->negotiation.released = true;
	ldp_pseudowire_forget_sent(subject->session->ldp, pw);
}

/* Section 7.3: a peer that has withdrawn its label asks for our own preference. */
static enum ldp_status receive_request(struct ldp_session *session, const struct ldp_pw_fec *fec,
				       uint32_t request_id)
{
	struct ldp_pseudowire *pw =
		ldp_pseudowire_find(session->ldp, session->peer->lsr_id, fec->id);

	if (!pw || !pw->wire || fec->type != PW_TYPE_ETHERNET)
		return LDP_NO_ROUTE;
	pw->negotiation.no_control_word &= pw->received.label != LABEL_NONE;
	pw->negotiation.released = false;
	pw->negotiation.requested = true;
	pw->negotiation.request_id = request_id;
	pw->negotiation.step = PW_SETTLED;
	ldp_pseudowire_mark(session->ldp, pw);
	return LDP_SUCCESS;
}

enum ldp_status ldp_pseudowires_receive(struct ldp_session *session,
					const struct ldp_message *message)
{
	struct subject subject = { .session = session };
	enum ldp_status status = ldp_pw_message_read(
		message, session->ldp->config->code_points.ldp_slc_tlv, &subject.message);

	if (status)
		return status;
	switch (message->type) {
	case LDP_LABEL_MAPPING:
		receive_mapping(session, &subject.message);
		break;
	case LDP_LABEL_REQUEST:
		return receive_request(session, &subject.message.fec, message->id);
	case LDP_LABEL_WITHDRAW:
		for_each_named(&subject, withdraw);
		send_release(session, &subject.message);
		break;
	case LDP_LABEL_RELEASE:
		for_each_named(&subject, release);
		break;
	case LDP_NOTIFICATION:
		for_each_named(&subject, note_status);
		break;
	}
	return LDP_SUCCESS;
}

void ldp_pseudowires_receive_wildcard(struct ldp_session *session, uint16_t type, uint32_t label)
{
	struct subject subject = { session, .message.label = label, .everything = true };

	for_each_named(&subject, type == LDP_LABEL_WITHDRAW ? withdraw : release);
}

static void for_all(struct ldp_session *session, visitor *visit)
{
	for_each_named(
		&(struct subject){ session, .message.label = LABEL_NONE, .everything = true },
		visit);
}

static void forget(const struct subject *subject, struct ldp_pseudowire *pw)
{
	release_withdrawn(subject, pw);
	ldp_pseudowire_forget_received(subject->session, pw);
	pw->negotiation = (struct ldp_pw_negotiation){ 0 };
	ldp_pseudowire_forget_sent(subject->session->ldp, pw);
}

void ldp_pseudowires_stop(struct ldp_session *session)
{
	for_all(session, forget);
}

/* The terms that were agreed stay, since a change of them would take a new label. */
static void retain(const struct subject *subject, struct ldp_pseudowire *pw)
{
	release_withdrawn(subject, pw);
	pw->sent_stale = true;
	pw->received_stale = pw->received.label != LABEL_NONE;
	pw->negotiation = (struct ldp_pw_negotiation){
		.no_control_word = pw->negotiation.no_control_word,
		.no_status_tlv = pw->negotiation.no_status_tlv,
	};
}

void ldp_pseudowires_retain(struct ldp_session *session)
{
	for_all(session, retain);
}

static void sweep(const struct subject *subject, struct ldp_pseudowire *pw)
{
	if (pw->received_stale)
		ldp_pseudowire_forget_received(subject->session, pw);
}

void ldp_pseudowires_sweep(struct ldp_session *session)
{
	for_all(session, sweep);
}

bool ldp_pseudowires_are_stale(const struct ldp_session *session)
{
	const struct tree *all = &session->ldp->pseudowires;
	struct ldp_pw_key first = { session->peer->lsr_id, 0 };

	for (const struct ldp_pseudowire *pw = tree_at_or_after(all, &first);
	     pw && pw->key.lsr_id == first.lsr_id; pw = tree_after(all, pw))
		if (pw->received_stale)
			return true;
	return false;
}

void ldp_pseudowires_offer(struct ldp_session *session)
{
	for_all(session, NULL);
}
