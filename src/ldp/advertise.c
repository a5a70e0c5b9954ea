#include "ldp/advertise.h"

#include "ldp/decide.h"
#include "ldp/output.h"
#include "ldp/peer.h"

/* A FEC as one peer should have it. */
struct offer {
	uint32_t label;
	bool by_address;
};

void ldp_advertise_later(struct ldp_session *session, struct ldp_fec *fec)
{
	struct ldp_binding *binding = ldp_binding_get(fec, session);

	if (!binding->queued)
		VEC_PUSH(&session->queue, fec);
	binding->queued = true;
}

bool ldp_may_advertise(const struct ldp_session *session, const struct prefix *prefix)
{
	const struct ldp_peer *peer = session->peer;

	return peer->transport.families & FAMILY_BIT(prefix->addr.family) &&
	       prefix_list_permits(peer->advertise, prefix);
}

void ldp_forget_sent(struct ldp_session *session, struct ldp_binding *binding)
{
	if (binding->sent_label == LABEL_NONE)
		return;
	label_drop(&session->ldp->lsr->labels, binding->sent_label);
	ldp_attributes_drop(session->ldp, binding->sent);
	binding->sent_label = LABEL_NONE;
	binding->sent = NULL;
	binding->sent_stale = false;
	session->holdings.sent--;
}

void ldp_forget_request(struct ldp_session *session, struct ldp_fec *fec)
{
	free(tree_remove(&session->requests, &fec->prefix));
	ldp_binding_get(fec, session)->requested = false;
}

static size_t begin_message(struct ldp_session *session, struct writer *out,
			    enum ldp_message_type type, const struct ldp_fec *fec,
			    struct offer offer)
{
	const struct ldp_request *request =
		type == LDP_LABEL_MAPPING ? tree_find(&session->requests, &fec->prefix) : NULL;
	struct ldp_label_parameters parameters = { offer.label, request != NULL,
						   request ? request->id : 0 };
	struct ldp_element element = {
		LDP_ELEMENT_PREFIX, fec->prefix,
		offer.by_address ? session->ldp->config->code_points.ldp_address_element : 0
	};

	return ldp_label_message_begin(out, type, ldp_next_message_id(session), &element,
				       &parameters);
}

static void await_release(struct ldp_session *session, const struct prefix *fec, uint32_t label)
{
	struct ldp_withdrawal wanted = { .key.fec = *fec, .label = label }, *withdrawal;

	memcpy(wanted.key.label, &label, sizeof(wanted.key.label));
	withdrawal = tree_find(&session->withdrawals, &wanted);
	if (!withdrawal) {
		withdrawal = xmemdup(&wanted, sizeof(wanted));
		tree_insert(&session->withdrawals, withdrawal);
		label_hold(&session->ldp->lsr->labels, label);
	}
	withdrawal->count++;
}

/* Each of these three changes the binding only if its message fits. */

static void write_withdraw(struct ldp_session *session, struct writer *out, struct ldp_fec *fec,
			   struct ldp_binding *binding)
{
	struct offer sent = { binding->sent_label, binding->sent_by_address };

	write_length_end(out, begin_message(session, out, LDP_LABEL_WITHDRAW, fec, sent));
	if (!writer_ok(out))
		return;
	await_release(session, &fec->prefix, binding->sent_label);
	ldp_forget_sent(session, binding);
}

static void write_mapping(struct ldp_session *session, struct writer *out, struct ldp_fec *fec,
			  struct offer offer, const struct ldp_attributes *attributes)
{
	struct ldp_binding *binding = ldp_binding_get(fec, session);
	size_t start = out->used;
	size_t message = begin_message(session, out, LDP_LABEL_MAPPING, fec, offer);

	ldp_attributes_write(session->ldp, out, attributes,
			     ldp_message_room(session) - (out->used - start));
	write_length_end(out, message);
	if (!writer_ok(out))
		return;
	ldp_forget_request(session, fec);
	ldp_forget_sent(session, binding);
	label_hold(&session->ldp->lsr->labels, offer.label);
	binding->sent_label = offer.label;
	binding->sent_by_address = offer.by_address;
	binding->sent = intern_hold(attributes);
	session->holdings.sent++;
}

static void write_refusal(struct ldp_session *session, struct writer *out, struct ldp_fec *fec,
			  enum ldp_status status)
{
	const struct ldp_request *request = tree_find(&session->requests, &fec->prefix);
	struct ldp_notification refusal = { .status = status,
					    .message_id = request->id,
					    .message_type = LDP_LABEL_REQUEST };

	ldp_notification_write(out, ldp_next_message_id(session), &refusal);
	if (!writer_ok(out))
		return;
	ldp_forget_request(session, fec);
	session->told_no_labels |= status == LDP_NO_LABEL_RESOURCES;
}

/* RFC 5036 section 3.5.8.1. With no refusal, the request waits for the next hop's label. */
static enum ldp_status refusal_for(const struct ldp_session *session, const struct ldp_fec *fec)
{
	const struct ldp *ldp = session->ldp;

	if (!fec->in_lsr || !ldp_may_advertise(session, &fec->prefix) ||
	    !prefix_list_permits(ldp->config->ldp.allocate, &fec->prefix))
		return LDP_NO_ROUTE;
	if (fec->starved || label_has_failed(&ldp->lsr->labels, fec->label))
		return LDP_NO_LABEL_RESOURCES;
	/* It has a label that this peer may not be given. */
	return fec->label != LABEL_NONE ? LDP_NO_ROUTE : LDP_SUCCESS;
}

static const struct ldp_attributes *attributes_for(struct ldp_session *session,
						   const struct ldp_fec *fec)
{
	struct ldp_attribute_parts parts;

	if (session->allowed == ALL_CAPABILITIES)
		return intern_hold(fec->attributes);
	parts = ldp_attributes_parts(fec->attributes, session->allowed);
	return ldp_attributes_make(session->ldp, &parts);
}

/* Source route draft, sections 6 and 10. A boundary drops domain-wide labels, so it is told of
 * none. */
static struct offer offer_for(const struct ldp_session *session, const struct ldp_fec *fec)
{
	struct offer offer = { fec->label,
			       fec->by_address && session->features & LDP_FEATURE_LM_ADDRESS };

	if (session->peer->on_boundary && config_is_domain_label(session->ldp->config, offer.label))
		offer.label = fec->egress ? ldp_null_label(session->ldp, fec->prefix.addr.family)
					  : LABEL_NONE;
	if (!ldp_may_advertise(session, &fec->prefix) || (fec->inexact && !offer.by_address) ||
	    label_has_failed(&session->ldp->lsr->labels, offer.label))
		offer.label = LABEL_NONE;
	return offer;
}

static bool offer_mapping(struct ldp_session *session, struct writer *out, struct ldp_fec *fec,
			  struct offer offer)
{
	const struct ldp_binding *binding = ldp_binding_get(fec, session);
	const struct ldp_attributes *attributes = attributes_for(session, fec);
	bool due = binding->sent_label == LABEL_NONE || binding->sent != attributes ||
		   binding->requested || binding->sent_stale;

	if (due)
		write_mapping(session, out, fec, offer, attributes);
	ldp_attributes_drop(session->ldp, attributes);
	return due;
}

/* Takes the binding one message closer to what it should be. False if it is there already. */
static bool step(struct ldp_session *session, struct writer *out, struct ldp_fec *fec)
{
	struct ldp_binding *binding = ldp_binding_get(fec, session);
	struct offer offer =
		binding->released ? (struct offer){ .label = LABEL_NONE } : offer_for(session, fec);
	enum ldp_status refusal;

	if (binding->sent_label != LABEL_NONE &&
	    (binding->sent_label != offer.label || binding->sent_by_address != offer.by_address)) {
		write_withdraw(session, out, fec, binding);
		return true;
	}
	if (offer.label != LABEL_NONE)
		return offer_mapping(session, out, fec, offer);
	if (!binding->requested || fec->dirty || fec->deferred ||
	    !(refusal = refusal_for(session, fec)))
		return false;
	write_refusal(session, out, fec, refusal);
	return true;
}

/* A helper drops what we have not repeated by then, so it waits for our restart to end. */
static bool end_of_lib_is_due(const struct ldp_session *session)
{
	return session->end_of_lib_due && !session->ldp->restarting &&
	       session->features & LDP_FEATURE_UNRECOGNIZED_NOTIFICATION &&
	       ldp_fecs_are_settled(session->ldp);
}

static bool good_news_is_due(const struct ldp_session *session)
{
	return session->told_no_labels && !session->ldp->starved_fecs;
}

/* RFC 5919 section 5. Wireshark reads past an End-of-LIB that ends a PDU, hence the KeepAlive. */
static void write_end_of_lib(struct ldp_session *session, struct writer *out)
{
	uint8_t family = session->end_of_lib_due & FAMILY_BIT(AF_INET) ? AF_INET : AF_INET6;

	ldp_end_of_lib_write(out, ldp_next_message_id(session), family);
	ldp_keepalive_write(out, ldp_next_message_id(session));
	if (!writer_ok(out))
		return;
	session->end_of_lib_due &= ~FAMILY_BIT(family);
	session->messages_sent++;
}

/* RFC 5036 section 3.5.8.1. */
static void write_good_news(struct ldp_session *session, struct writer *out)
{
	struct ldp_notification news = { .status = LDP_LABEL_RESOURCES_AVAILABLE };

	ldp_notification_write(out, ldp_next_message_id(session), &news);
	session->told_no_labels = !writer_ok(out);
}

bool ldp_advertise_is_waiting(const struct ldp_session *session)
{
	return session->queue.count || end_of_lib_is_due(session) || good_news_is_due(session);
}

bool ldp_advertise_next(struct ldp_session *session, struct writer *out)
{
	while (session->queue.count) {
		struct ldp_fec *fec = session->queue.items[session->queue_taken];

		if (step(session, out, fec))
			return writer_ok(out);
		ldp_binding_get(fec, session)->queued = false;
		ldp_fec_collect(session->ldp, fec);
		session->queue_taken++;
		VEC_COMPACT(&session->queue, &session->queue_taken);
	}
	if (end_of_lib_is_due(session))
		write_end_of_lib(session, out);
	else if (good_news_is_due(session))
		write_good_news(session, out);
	else
		return false;
	return writer_ok(out);
}
