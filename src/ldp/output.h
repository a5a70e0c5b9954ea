/*
 * What a session sends. Replies are encoded at once and queued. Advertisements are encoded only
 * when the socket can take them. Both are packed into PDUs as the I/O layer pulls.
 */
#pragma once

#include "ldp/session.h"
#include "lib/ldp/label.h"
#include "lib/ldp/pseudowire.h"

/* Room for a Release of each label there is. A peer that lets more pile up is not reading. */
#define LDP_MAX_REPLY_BYTES (48 << 20)

/* Fills the buffer, which holds at least one PDU. The caller sends it all before it asks again. */
size_t ldp_session_output(struct ldp_session *session, void *buffer, size_t size, msec_t now);

bool ldp_output_is_waiting(const struct ldp_session *session);
bool ldp_output_overflows(const struct ldp_session *session);
/* The queued replies, in the buffer, for a session that is closing. */
struct reader ldp_last_output(struct ldp_session *session, void *buffer, size_t size);

static inline uint32_t ldp_next_message_id(struct ldp_session *session)
{
	return ++session->last_message_id;
}

/* The most bytes of messages that one PDU to this peer holds. */
static inline size_t ldp_message_room(const struct ldp_session *session)
{
	return session->max_pdu_length - LDP_PDU_HEADER_SIZE;
}

/* Each queues a reply. `about` is the message that a notification answers, or NULL. */
void ldp_send_init(struct ldp_session *session);
void ldp_send_keepalive(struct ldp_session *session);
void ldp_send_notification(struct ldp_session *session,
			   const struct ldp_notification *notification);
void ldp_send_advisory(struct ldp_session *session, enum ldp_status status,
		       const struct ldp_message *about);
void ldp_send_fatal(struct ldp_session *session, enum ldp_status status,
		    const struct ldp_message *about);
void ldp_send_unsupported(struct ldp_session *session, const struct ldp_message *about,
			  const struct ldp_tlv *capability);
void ldp_send_addresses(struct ldp_session *session, enum ldp_message_type type,
			const struct addr *addresses, size_t count);
void ldp_send_release(struct ldp_session *session, const struct ldp_element *element,
		      uint32_t label);
void ldp_send_request_for_all(struct ldp_session *session, uint8_t family);
void ldp_send_pseudowire(struct ldp_session *session, const struct ldp_pw_message *message);
