#include "ldp/input.h"

#include "base/log.h"
#include "ldp/address.h"
#include "ldp/binding.h"
#include "ldp/helper.h"
#include "ldp/output.h"
#include "ldp/peer.h"
#include "ldp/pseudowire.h"

/* RFC 5919 section 4. One for a kind of FEC that we do not have is of no interest. */
static void receive_end_of_lib(struct ldp_session *session, const struct ldp_message *message,
			       struct reader fec)
{
	struct ldp_element element;

	if (!ldp_element_read(&fec, &message->dialect, &element) &&
	    element.type == LDP_ELEMENT_TYPED_WILDCARD)
		session->end_of_lib_received |= FAMILY_BIT(element.prefix.addr.family);
	if (!ldp_bindings_are_complete(session))
		return;
	session->ldp->waiting_fecs_dirty |= session->ldp->deferred_fecs > 0;
	/* Section 5.2. It speaks only of prefixes, so pseudowires may be still to come. */
	if (!ldp_pseudowires_are_stale(session))
		ldp_helper_sweep(session);
}

static bool receive_notification(struct ldp_session *session, const struct ldp_message *message)
{
	struct ldp_notification notification;
	enum ldp_status status = ldp_notification_read(message->tlvs, &notification);

	if (notification.fatal) {
		ldp_session_ended_by_peer(session, notification.status);
		return false;
	}
	if (status)
		return ldp_session_refuse(session, status, message);
	if (notification.status == LDP_PW_STATUS && ldp_session_is_up(session) &&
	    ldp_names_pseudowire(message)) {
		status = ldp_pseudowires_receive(session, message);
		return !status || ldp_session_refuse(session, status, message);
	}
	if (notification.status == LDP_END_OF_LIB) {
		receive_end_of_lib(session, message, notification.fec);
		return true;
	}
	if (!session->last_advisory)
		log_info("ldp %s: received %s (%#x)", ROUTER_ID_TEXT(session->peer->lsr_id),
			 ldp_advisory_name(session->ldp, notification.status), notification.status);
	session->last_advisory = notification.status;
	return true;
}

/* RFC 5561 section 7. */
static enum ldp_status receive_capability(struct ldp_session *session,
					  const struct ldp_message *message)
{
	struct ldp_features features;
	enum ldp_status status = ldp_capability_read(message, &features);

	if (status == LDP_UNSUPPORTED_CAPABILITY) {
		ldp_send_unsupported(session, message, &features.unsupported);
		return LDP_SUCCESS;
	}
	if (status)
		return status;
	session->features = (session->features | features.announced) & ~features.withdrawn;
	if ((features.announced | features.withdrawn) & LDP_FEATURE_LM_ADDRESS)
		ldp_bindings_offer_all(session);
	return LDP_SUCCESS;
}

static enum ldp_status receive_operational(struct ldp_session *session,
					   const struct ldp_message *message)
{
	if (message->type == LDP_LABEL_MAPPING)
		session->last_mapping = session->ldp->now;
	switch (message->type) {
	case LDP_KEEPALIVE:
		return ldp_keepalive_read(message->tlvs);
	case LDP_CAPABILITY:
		return receive_capability(session, message);
	case LDP_ADDRESS:
	case LDP_ADDRESS_WITHDRAW:
		return ldp_addresses_receive(session, message);
	case LDP_LABEL_MAPPING:
	case LDP_LABEL_REQUEST:
	case LDP_LABEL_WITHDRAW:
	case LDP_LABEL_RELEASE:
	case LDP_LABEL_ABORT:
		return ldp_names_pseudowire(message) ? ldp_pseudowires_receive(session, message)
						     : ldp_bindings_receive(session, message);
	case LDP_INITIALIZATION:
		return LDP_SHUTDOWN;
	default:
		return message->ignore_unknown ? LDP_SUCCESS : LDP_UNKNOWN_MESSAGE;
	}
}

/* RFC 5036 section 2.5.4: each state of the setup takes one type of message. */
static bool receive_in_setup(struct ldp_session *session, const struct ldp_message *message)
{
	if (session->state != LDP_STATE_OPENREC && message->type == LDP_INITIALIZATION)
		return ldp_session_initialize(session, message);
	if (session->state == LDP_STATE_OPENREC && message->type == LDP_KEEPALIVE) {
		ldp_session_establish(session);
		return true;
	}
	return message->ignore_unknown || ldp_session_refuse(session, LDP_SHUTDOWN, message);
}

static bool receive_message(struct ldp_session *session, const struct ldp_message *message)
{
	enum ldp_status status;

	session->messages_received++;
	if (message->type == LDP_NOTIFICATION)
		return receive_notification(session, message);
	if (!ldp_session_is_up(session))
		return receive_in_setup(session, message);
	status = receive_operational(session, message);
	return !status || ldp_session_refuse(session, status, message);
}

static bool receive_pdu(struct ldp_session *session, struct ldp_pdu *pdu)
{
	if (pdu->sender.lsr_id != session->peer->lsr_id || pdu->sender.label_space)
		return ldp_session_refuse(session,
					  session->state == LDP_STATE_INITIALIZED
						  ? LDP_REJECTED_NO_HELLO
						  : LDP_BAD_IDENTIFIER,
					  NULL);
	if (ldp_session_is_up(session))
		session->expires = session->ldp->now + SECONDS(session->holdtime);
	while (pdu->messages.left) {
		struct ldp_message message;

		if (!ldp_message_read(&pdu->messages, &message))
			return ldp_session_refuse(session, LDP_BAD_MESSAGE_LENGTH, NULL);
		message.dialect = ldp_dialect(session->ldp);
		if (!receive_message(session, &message))
			return false;
	}
	return true;
}

bool ldp_input_process(struct ldp_session *session)
{
	struct reader stream = reader_of(session->input.items, session->input.count);

	while (stream.left >= LDP_PDU_PREAMBLE) {
		struct ldp_pdu pdu;
		size_t size;
		enum ldp_status status = ldp_pdu_size(stream, session->max_pdu_length, &size);

		if (status)
			return ldp_session_refuse(session, status, NULL);
		if (size > stream.left)
			break;
		ldp_pdu_read(&stream, &pdu);
		if (!receive_pdu(session, &pdu))
			return false;
	}
	VEC_DROP_FRONT(&session->input, session->input.count - stream.left);
	return true;
}
