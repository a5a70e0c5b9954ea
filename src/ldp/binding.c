#include "ldp/binding.h"

#include "base/log.h"
#include "ldp/address.h"
#include "ldp/advertise.h"
#include "ldp/helper.h"
#include "ldp/limits.h"
#include "ldp/output.h"
#include "ldp/path.h"
#include "ldp/peer.h"
#include "ldp/pseudowire.h"
#include "ldp/restart.h"
#include "ldp/review.h"

/* Each takes a walk over every FEC. */
#define WILDCARDS_PER_SECOND 16

/* One element of a received label message. */
struct subject {
	struct ldp_session *session;
	const struct ldp_message *message;
	struct ldp_element element;
	struct ldp_label_parameters parameters;
	const struct ldp_attributes *attributes;
};

/* Enters a mapping's SIs in the registry, or takes them out. Our own come back, and are skipped. */
static void register_sources(struct ldp_session *session, struct ldp_binding *binding, bool claim)
{
	struct reader sources = ldp_attributes_parts(binding->received, ALL_CAPABILITIES).sources;
	struct source_registry *registry = &session->ldp->lsr->sources;
	struct ldp_source_entry entry;

	if (claim == binding->sources_claimed)
		return;
	binding->sources_claimed = claim;
	while (ldp_source_entry_read(&sources, &entry))
		if (entry.identifier >= SOURCE_FIRST_IDENTIFIER &&
		    entry.lsr_id != session->own_lsr_id)
			(claim ? source_claim : source_unclaim)(registry, entry.identifier,
								entry.lsr_id, SOURCE_LDP);
}

static bool believes_sources(const struct ldp_session *session)
{
	return session->allowed & CAPABILITY_BIT(CAPABILITY_SOURCE_LABEL);
}

/* `mapping` is NULL to forget what was received. */
static void set_received(struct ldp_session *session, struct ldp_fec *fec,
			 const struct subject *mapping)
{
	uint32_t label = mapping ? mapping->parameters.label : LABEL_NONE;
	struct ldp_binding *binding = ldp_binding_get(fec, session);
	struct ldp_holdings *holdings = &session->holdings;
	struct ldp_binding old = *binding;

	binding->received_label = label;
	binding->received = mapping ? intern_hold(mapping->attributes) : NULL;
	binding->received_by_address = mapping && mapping->element.address_type;
	binding->received_stale = binding->sources_claimed = false;
	session->ldp->address_mappings += binding->received_by_address - old.received_by_address;
	holdings->received += (label != LABEL_NONE) - (old.received_label != LABEL_NONE);
	holdings->tlv_bytes +=
		ldp_attributes_size(binding->received) - ldp_attributes_size(old.received);
	holdings->stale -= old.received_stale;
	register_sources(session, binding, believes_sources(session));
	register_sources(session, &old, false);
	ldp_attributes_drop(session->ldp, old.received);
	ldp_fec_mark_dirty(session->ldp, fec);
}

static void end_withdrawal(struct ldp_session *session, struct ldp_withdrawal *withdrawal)
{
	label_drop(&session->ldp->lsr->labels, withdrawal->label);
	free(tree_remove(&session->withdrawals, withdrawal));
}

static uint16_t take_slot(struct ldp *ldp)
{
	uint16_t slot = 0;

	while (!bitset_add(&ldp->slots_in_use, slot))
		slot++;
	if (slot == ldp->slots.count)
		VEC_PUSH(&ldp->slots, NULL);
	return slot;
}

void ldp_bindings_start(struct ldp_session *session)
{
	struct ldp *ldp = session->ldp;

	if (!ldp_helper_resume(session))
		session->slot = take_slot(ldp);
	ldp->slots.items[session->slot] = session;
	ldp_restart_remember(session->peer, true);
	session->own_lsr_id = ldp->config->router_id;
	session->allowed = session->peer->allowed;
	session->end_of_lib_due = session->peer->transport.families;
	tree_init(&session->withdrawals, sizeof(struct ldp_withdrawal_key));
	tree_init(&session->requests, sizeof(struct prefix));
	ldp_bindings_offer_all(session);
}

void ldp_bindings_stop(struct ldp_session *session)
{
	struct ldp_withdrawal *withdrawal;

	TREE_FOREACH(withdrawal, &session->withdrawals)
		end_withdrawal(session, withdrawal);
	tree_clear(&session->withdrawals, NULL);
	tree_clear(&session->requests, free);
	VEC_FREE(&session->queue);
}

void ldp_bindings_end(struct ldp_session *session)
{
	ldp_restart_remember(session->peer, false);
	ldp_pseudowires_stop(session);
	ldp_addresses_forget(session, false);
	session->ldp->slots.items[session->slot] = NULL;
	session->state = LDP_STATE_ENDED;
	session->peer = NULL;
	ldp_review_later(session);
}

bool ldp_bindings_are_complete(const struct ldp_session *session)
{
	return ldp_session_is_up(session) &&
	       !(session->peer->transport.families & ~session->end_of_lib_received);
}

void ldp_bindings_offer_all(struct ldp_session *session)
{
	ldp_review_later(session);
	ldp_pseudowires_offer(session);
}

void ldp_bindings_regate(struct ldp_session *session, capability_set allowed)
{
	session->allowed = allowed;
	session->ldp->all_fecs_dirty = true;
	if (ldp_session_is_up(session))
		ldp_bindings_offer_all(session);
}

static void review_operational(struct ldp_session *session, struct ldp_fec *fec,
			       struct ldp_binding *binding)
{
	if (binding && binding->received_stale && !session->stale_until)
		set_received(session, fec, NULL);
	if (binding)
		register_sources(session, binding, believes_sources(session));
	if (fec->label != LABEL_NONE || (binding && binding->sent_stale))
		ldp_advertise_later(session, fec);
}

/* A peer that restarts still forwards with our label, so that stays held too. */
static void mark_stale(struct ldp_session *session, struct ldp_binding *binding)
{
	session->holdings.stale -= binding->received_stale;
	binding->received_stale = binding->received_label != LABEL_NONE;
	binding->sent_stale = binding->sent_label != LABEL_NONE;
	session->holdings.stale += binding->received_stale;
}

void ldp_binding_review(struct ldp_session *session, struct ldp_fec *fec)
{
	struct ldp_binding *binding = ldp_binding_find(fec, session);

	if (ldp_session_is_up(session))
		review_operational(session, fec, binding);
	if (ldp_session_is_up(session) || !binding)
		return;
	binding->queued = binding->released = binding->requested = false;
	if (session->state == LDP_STATE_RETAINED) {
		mark_stale(session, binding);
		return;
	}
	if (binding->received_label != LABEL_NONE)
		set_received(session, fec, NULL);
	ldp_forget_sent(session, binding);
}

/* Calls `visit` on each FEC that the element names. It must not free any. */
static void for_each_fec(const struct subject *subject,
			 void (*visit)(const struct subject *subject, struct ldp_fec *fec))
{
	const struct tree *fecs = &subject->session->ldp->fecs;
	struct ldp_fec *fec;

	if (subject->element.type == LDP_ELEMENT_PREFIX) {
		if ((fec = tree_find(fecs, &subject->element.prefix)))
			visit(subject, fec);
		return;
	}
	TREE_FOREACH(fec, fecs)
		if (ldp_element_matches(&subject->element, &fec->prefix))
			visit(subject, fec);
}

/* A message without a label is about every label. */
static bool names_label(const struct subject *subject, uint32_t label)
{
	return label != LABEL_NONE &&
	       (subject->parameters.label == LABEL_NONE || subject->parameters.label == label);
}

/* `old` is what it would replace, or NULL. */
static bool admit(const struct subject *mapping, const struct ldp_binding *old)
{
	struct ldp_session *session = mapping->session;
	size_t bytes = ldp_attributes_size(mapping->attributes),
	       freed = old ? ldp_attributes_size(old->received) : 0;

	if ((old || ldp_limit_allows_mapping(session)) &&
	    (bytes <= freed ||
	     ldp_limit_allows(session->ldp, LIMIT_TLV_BYTES,
			      session->holdings.tlv_bytes + bytes - freed, &session->ends.remote)))
		return true;
	session->refused_mappings++;
	session->refused_bytes += bytes;
	ldp_send_release(session, &mapping->element, mapping->parameters.label);
	return false;
}

/* RFC 5036 appendix A.1.2. Retention is liberal, so a mapping is kept with or without a route. */
static enum ldp_status receive_mapping(const struct subject *subject)
{
	const struct prefix *prefix = &subject->element.prefix;
	struct ldp_session *session = subject->session;
	struct ldp_fec *fec = tree_find(&session->ldp->fecs, prefix);
	const struct ldp_binding *old = fec ? ldp_binding_find(fec, session) : NULL;

	if (!ldp_prefix_is_fec(prefix))
		return LDP_SUCCESS;
	if (old && old->received_label == LABEL_NONE)
		old = NULL;
	if (old && !old->received_stale && old->received_label != subject->parameters.label)
		ldp_send_release(session, &subject->element, old->received_label);
	if (admit(subject, old))
		set_received(session, fec ? fec : ldp_fec_get(session->ldp, prefix), subject);
	else if (old)
		set_received(session, fec, NULL);
	return LDP_SUCCESS;
}

static void withdraw_fec(const struct subject *subject, struct ldp_fec *fec)
{
	const struct ldp_binding *binding = ldp_binding_find(fec, subject->session);

	if (binding && names_label(subject, binding->received_label))
		set_received(subject->session, fec, NULL);
}

/* Appendix A.1.5. The Release goes back even for a label that we never had. */
static enum ldp_status receive_withdraw(const struct subject *subject)
{
	for_each_fec(subject, withdraw_fec);
	ldp_send_release(subject->session, &subject->element, subject->parameters.label);
	return LDP_SUCCESS;
}

/* True if the Release answers any of our Withdraws. */
static bool release_withdrawn(const struct subject *subject)
{
	struct tree *withdrawals = &subject->session->withdrawals;
	struct ldp_withdrawal_key first = { .fec = subject->element.prefix };
	struct ldp_withdrawal *withdrawal = tree_at_or_after(withdrawals, &first), *next;
	bool answered = false;

	for (; withdrawal && ldp_element_matches(&subject->element, &withdrawal->key.fec);
	     withdrawal = next) {
		next = tree_after(withdrawals, withdrawal);
		if (!names_label(subject, withdrawal->label))
			continue;
		answered = true;
		if (!--withdrawal->count || subject->element.type != LDP_ELEMENT_PREFIX)
			end_withdrawal(subject->session, withdrawal);
	}
	return answered;
}

static void release_fec(const struct subject *subject, struct ldp_fec *fec)
{
	struct ldp_binding *binding = ldp_binding_find(fec, subject->session);

	if (!binding || !names_label(subject, binding->sent_label))
		return;
	binding->released = binding->sent_label == fec->label && !binding->requested;
	ldp_forget_sent(subject->session, binding);
}

/* Appendix A.1.4. A Release that answers a Withdraw says nothing of a mapping sent since. */
static enum ldp_status receive_release(const struct subject *subject)
{
	if (!release_withdrawn(subject) || subject->element.type != LDP_ELEMENT_PREFIX)
		for_each_fec(subject, release_fec);
	return LDP_SUCCESS;
}

static void request_fec(const struct subject *subject, struct ldp_fec *fec)
{
	struct ldp_session *session = subject->session;
	struct ldp_request request = { fec->prefix, subject->message->id };
	struct ldp_binding *binding;

	ldp_forget_request(session, fec);
	tree_insert(&session->requests, xmemdup(&request, sizeof(request)));
	binding = ldp_binding_get(fec, session);
	binding->requested = true;
	binding->released = false;
	ldp_advertise_later(session, fec);
}

static void request_if_advertised(const struct subject *subject, struct ldp_fec *fec)
{
	if (fec->label != LABEL_NONE && ldp_may_advertise(subject->session, &fec->prefix))
		request_fec(subject, fec);
}

/* Appendix A.1.1, and RFC 5919 section 5.3. */
static enum ldp_status receive_request(const struct subject *subject)
{
	struct ldp_session *session = subject->session;
	struct ldp_fec *fec = tree_find(&session->ldp->fecs, &subject->element.prefix);

	if (subject->element.type == LDP_ELEMENT_TYPED_WILDCARD) {
		for_each_fec(subject, request_if_advertised);
		session->end_of_lib_due |= FAMILY_BIT(subject->element.prefix.addr.family);
		return LDP_SUCCESS;
	}
	if (!fec || !(fec->route || fec->local || fec->in_lsr))
		return LDP_NO_ROUTE;
	if (ldp_is_next_hop(fec, session))
		return LDP_LOOP_DETECTED;
	request_fec(subject, fec);
	return LDP_SUCCESS;
}

/* Section 3.5.9.1. A request that has been answered is past aborting. */
static void abort_fec(const struct subject *subject, struct ldp_fec *fec)
{
	const struct ldp_request *request = tree_find(&subject->session->requests, &fec->prefix);
	struct ldp_notification aborted = {
		.status = LDP_REQUEST_ABORTED,
		.message_id = subject->message->id,
		.message_type = LDP_LABEL_ABORT,
		.has_request_id = true,
		.request_id = subject->parameters.request_id,
	};

	if (!request || request->id != aborted.request_id)
		return;
	ldp_forget_request(subject->session, fec);
	ldp_send_notification(subject->session, &aborted);
}

static bool may_walk(struct ldp_session *session)
{
	if (rate_allows(&session->wildcards, WILDCARDS_PER_SECOND, session->ldp->now))
		return true;
	log_warning("ldp %s: it sends more than %d wildcard messages a second",
		    ROUTER_ID_TEXT(session->peer->lsr_id), WILDCARDS_PER_SECOND);
	return false;
}

static enum ldp_status receive_element(const struct subject *subject)
{
	unsigned families = subject->session->peer->transport.families;
	uint8_t family = subject->element.prefix.addr.family;

	if (family && !(families & FAMILY_BIT(family)))
		return LDP_UNSUPPORTED_FAMILY;
	if (subject->element.type != LDP_ELEMENT_PREFIX && !may_walk(subject->session))
		return LDP_SHUTDOWN;
	if (subject->element.type == LDP_ELEMENT_WILDCARD)
		ldp_pseudowires_receive_wildcard(subject->session, subject->message->type,
						 subject->parameters.label);
	switch (subject->message->type) {
	case LDP_LABEL_MAPPING:
		return receive_mapping(subject);
	case LDP_LABEL_REQUEST:
		return receive_request(subject);
	case LDP_LABEL_WITHDRAW:
		return receive_withdraw(subject);
	case LDP_LABEL_RELEASE:
		return receive_release(subject);
	default:
		for_each_fec(subject, abort_fec);
		return LDP_SUCCESS;
	}
}

enum ldp_status ldp_bindings_receive(struct ldp_session *session, const struct ldp_message *message)
{
	struct subject subject = { .session = session, .message = message };
	struct ldp_label_message decoded;
	enum ldp_status status;

	if (message->type == LDP_LABEL_MAPPING)
		status = ldp_mapping_read(session->ldp, message, &decoded, &subject.attributes);
	else
		status = ldp_label_message_read(message, &decoded, NULL, NULL);
	subject.parameters = decoded.parameters;
	while (!status && decoded.elements.left) {
		ldp_element_read(&decoded.elements, &message->dialect, &subject.element);
		status = receive_element(&subject);
	}
	ldp_attributes_drop(session->ldp, subject.attributes);
	return status;
}
