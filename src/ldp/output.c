#include "ldp/output.h"

#include "ldp/advertise.h"
#include "ldp/peer.h"
#include "ldp/restart.h"

static size_t reply_bytes(const struct ldp_session *session)
{
	return session->replies.count - session->replies_taken;
}

static struct writer begin_reply(struct ldp_session *session)
{
	VEC_RESERVE(&session->replies, ldp_message_room(session));
	return writer_of(session->replies.items + session->replies.count,
			 ldp_message_room(session));
}

static void end_reply(struct ldp_session *session, const struct writer *out)
{
	session->replies.count += out->used;
}

static void restart_keepalive(struct ldp_session *session)
{
	session->keepalive_due = session->ldp->now + SECONDS(session->holdtime) / 3;
}

void ldp_send_init(struct ldp_session *session)
{
	struct writer out = begin_reply(session);
	struct ldp_dialect dialect = ldp_dialect(session->ldp);
	struct ldp_init init = {
		.keepalive_time = session->holdtime,
		.max_pdu_length = LDP_MAX_PDU_LENGTH,
		.receiver.lsr_id = session->peer->lsr_id,
		.features.announced = LDP_ALL_FEATURES,
		.restart = ldp_restart_times(session->peer),
	};

	ldp_init_write(&out, ldp_next_message_id(session), &dialect, &init);
	end_reply(session, &out);
}

void ldp_send_keepalive(struct ldp_session *session)
{
	struct writer out = begin_reply(session);

	ldp_keepalive_write(&out, ldp_next_message_id(session));
	end_reply(session, &out);
	restart_keepalive(session);
}

void ldp_send_notification(struct ldp_session *session, const struct ldp_notification *notification)
{
	struct writer out = begin_reply(session);

	ldp_notification_write(&out, ldp_next_message_id(session), notification);
	end_reply(session, &out);
}

static void notify(struct ldp_session *session, const struct ldp_message *about,
		   struct ldp_notification notification)
{
	notification.message_id = about ? about->id : 0;
	notification.message_type = about ? about->type : 0;
	ldp_send_notification(session, &notification);
}

void ldp_send_advisory(struct ldp_session *session, enum ldp_status status,
		       const struct ldp_message *about)
{
	notify(session, about, (struct ldp_notification){ .status = status });
}

void ldp_send_fatal(struct ldp_session *session, enum ldp_status status,
		    const struct ldp_message *about)
{
	/* A backlog is of no use now, and must not keep the notification from going out. */
	if (reply_bytes(session) > LDP_MAX_PDU_LENGTH)
		session->replies.count = session->replies_taken;
	notify(session, about, (struct ldp_notification){ .status = status, .fatal = true });
}

void ldp_send_unsupported(struct ldp_session *session, const struct ldp_message *about,
			  const struct ldp_tlv *capability)
{
	notify(session, about,
	       (struct ldp_notification){ .status = LDP_UNSUPPORTED_CAPABILITY,
					  .returned = capability });
}

void ldp_send_addresses(struct ldp_session *session, enum ldp_message_type type,
			const struct addr *addresses, size_t count)
{
	for (size_t sent = 0; sent < count;) {
		struct writer out = begin_reply(session);

		if (!(session->peer->transport.families & FAMILY_BIT(addresses[sent].family))) {
			sent++;
			continue;
		}
		sent += ldp_address_list_write(&out, type, ldp_next_message_id(session),
					       addresses + sent, count - sent);
		end_reply(session, &out);
	}
}

static void send_label_message(struct ldp_session *session, enum ldp_message_type type,
			       const struct ldp_element *element, uint32_t label)
{
	struct writer out = begin_reply(session);
	size_t message = ldp_label_message_begin(&out, type, ldp_next_message_id(session), element,
						 &(struct ldp_label_parameters){ .label = label });

	write_length_end(&out, message);
	end_reply(session, &out);
}

void ldp_send_release(struct ldp_session *session, const struct ldp_element *element,
		      uint32_t label)
{
	send_label_message(session, LDP_LABEL_RELEASE, element, label);
}

void ldp_send_request_for_all(struct ldp_session *session, uint8_t family)
{
	struct ldp_element all = { .type = LDP_ELEMENT_TYPED_WILDCARD,
				   .prefix.addr.family = family };

	send_label_message(session, LDP_LABEL_REQUEST, &all, LABEL_NONE);
}

void ldp_send_pseudowire(struct ldp_session *session, const struct ldp_pw_message *message)
{
	struct writer out = begin_reply(session);

	ldp_pw_message_write(&out, ldp_next_message_id(session),
			     session->ldp->config->code_points.ldp_slc_tlv, message);
	end_reply(session, &out);
}

/* Moves the oldest reply into the PDU. False if it does not fit. */
static bool take_reply(struct ldp_session *session, struct writer *pdu)
{
	const uint8_t *start = session->replies.items + session->replies_taken;
	struct reader rest = reader_of(start, reply_bytes(session));
	struct ldp_message message;

	ldp_message_read(&rest, &message);
	write_bytes(pdu, start, rest.at - start);
	if (writer_ok(pdu))
		session->replies_taken += rest.at - start;
	return writer_ok(pdu);
}

static bool write_message(struct ldp_session *session, struct writer *pdu, bool advertise)
{
	if (reply_bytes(session))
		return take_reply(session, pdu);
	return advertise && ldp_advertise_next(session, pdu);
}

/* Returns the PDU's size, or 0 when there was nothing to put in it. */
static size_t write_pdu(struct ldp_session *session, uint8_t *buffer, bool advertise)
{
	/* Peers differ on whether the limit counts the preamble, so we count it. */
	struct writer out = writer_of(buffer, session->max_pdu_length);
	size_t pdu = ldp_pdu_begin(&out, session->ldp->config->router_id);
	size_t used = out.used;

	for (; write_message(session, &out, advertise); used = out.used)
		session->messages_sent++;
	writer_rewind(&out, used);
	write_length_end(&out, pdu);
	return used > LDP_PDU_HEADER_SIZE ? used : 0;
}

static size_t write_pdus(struct ldp_session *session, uint8_t *buffer, size_t size, bool advertise)
{
	size_t used = 0, added = 1;

	for (; added && size - used >= session->max_pdu_length; used += added)
		added = write_pdu(session, buffer + used, advertise);
	VEC_COMPACT(&session->replies, &session->replies_taken);
	return used;
}

size_t ldp_session_output(struct ldp_session *session, void *buffer, size_t size, msec_t now)
{
	size_t used;

	session->ldp->now = now;
	used = write_pdus(session, buffer, size, ldp_session_is_up(session));
	if (used && ldp_session_is_up(session))
		restart_keepalive(session);
	return used;
}

struct reader ldp_last_output(struct ldp_session *session, void *buffer, size_t size)
{
	return reader_of(buffer, write_pdus(session, buffer, size, false));
}

bool ldp_output_is_waiting(const struct ldp_session *session)
{
	return reply_bytes(session) ||
	       (ldp_session_is_up(session) && ldp_advertise_is_waiting(session));
}

bool ldp_output_overflows(const struct ldp_session *session)
{
	return reply_bytes(session) > LDP_MAX_REPLY_BYTES;
}
