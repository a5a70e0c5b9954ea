/* The label messages and the notification that carry a PWid FEC (RFC 8077 section 6). */
#pragma once

#include "lib/ldp/wire.h"
#include "lib/mpls.h"

#define PW_TYPE_ETHERNET 5

/* The bits of the PW Status TLV (RFC 4446 section 3.5). */
enum pw_status {
	PW_NOT_FORWARDING = 0x01,
	PW_CIRCUIT_RECEIVE_FAULT = 0x02,
	PW_CIRCUIT_TRANSMIT_FAULT = 0x04,
	PW_CIRCUIT_FAULTS = PW_CIRCUIT_RECEIVE_FAULT | PW_CIRCUIT_TRANSMIT_FAULT,
};

struct ldp_pw_fec {
	bool control_word;
	uint16_t type;
	uint32_t group;
	uint32_t id;  /* 0 stands for the whole group */
	uint16_t mtu; /* 0 where it is absent */
};

struct ldp_pw_message {
	uint16_t type;
	struct ldp_pw_fec fec;
	uint32_t label; /* or LABEL_NONE */
	uint32_t code;	/* of the Status TLV, or 0 */
	bool has_status;
	uint32_t status; /* enum pw_status bits */
	bool has_request_id;
	uint32_t request_id;
	bool slc;
};

/* Whether the message's FEC TLV begins with a PWid element. */
bool ldp_names_pseudowire(const struct ldp_message *message);

/* `slc_tlv` is that TLV's code point. */
enum ldp_status ldp_pw_message_read(const struct ldp_message *message, uint16_t slc_tlv,
				    struct ldp_pw_message *result);
void ldp_pw_message_write(struct writer *out, uint32_t id, uint16_t slc_tlv,
			  const struct ldp_pw_message *message);
