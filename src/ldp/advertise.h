/*
 * Brings one peer up to date with our labels. A change only queues its FEC, once. The message is
 * worked out when the socket has room, from what the peer has and what it should have by then.
 */
#pragma once

#include "ldp/fec.h"

/* An item of session->withdrawals. It holds its label. */
struct ldp_withdrawal {
	struct ldp_withdrawal_key {
		struct prefix fec;
		uint8_t label[4];
	} key;
	uint32_t label;
	uint32_t count; /* the Releases that are due */
};

/* An item of session->requests. */
struct ldp_request {
	struct prefix fec;
	uint32_t id;
};

void ldp_advertise_later(struct ldp_session *session, struct ldp_fec *fec);
bool ldp_advertise_is_waiting(const struct ldp_session *session);
/* Writes one message. False if there is none, or it does not fit and must wait for another PDU. */
bool ldp_advertise_next(struct ldp_session *session, struct writer *out);

/* Whether the families and the filter let the peer have this FEC. */
bool ldp_may_advertise(const struct ldp_session *session, const struct prefix *prefix);
/* The peer no longer has our mapping. */
void ldp_forget_sent(struct ldp_session *session, struct ldp_binding *binding);
void ldp_forget_request(struct ldp_session *session, struct ldp_fec *fec);
