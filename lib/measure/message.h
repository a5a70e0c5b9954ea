/* The loss and delay messages of RFC 6374, with the TLVs of RFC 7876 and RFC 9571. */
#pragma once

#include <time.h>

#include "lib/addr.h"
#include "lib/reader.h"
#include "lib/writer.h"

#define MESSAGE_MAX 1500

/* Associated channel types. */
enum {
	CHANNEL_LOSS = 0x000a, /* direct */
	CHANNEL_DELAY = 0x000c,
};

/* Section 3.1. */
enum {
	QUERY_IN_BAND = 0,
	QUERY_OUT_OF_BAND = 1,
	QUERY_NO_RESPONSE = 2,
};

enum {
	RESPONSE_SUCCESS = 0x01,
	RESPONSE_FIRST_ERROR = 0x10,
	RESPONSE_UNSUPPORTED_VERSION = 0x11,
	RESPONSE_UNSUPPORTED_CODE = 0x12,
	RESPONSE_UNSUPPORTED_FORMAT = 0x13,
	RESPONSE_CONNECTION_MISMATCH = 0x16,
	RESPONSE_UNSUPPORTED_TLV = 0x17,
	RESPONSE_RESOURCE_UNAVAILABLE = 0x1a,
};

/* Section 3.4. */
enum {
	TIMESTAMP_SEQUENCE = 1,
	TIMESTAMP_NTP = 2,
	TIMESTAMP_PTP = 3,
};

struct message_synonym {
	uint32_t label; /* 0 for no TLV */
	uint8_t index;
	struct prefix fec; /* only written */
};

struct message {
	uint16_t channel;
	uint8_t version;
	bool response;
	bool one_class; /* the T flag */
	uint8_t code;
	uint32_t session; /* 26 bits */
	uint8_t dscp;
	uint8_t format;	    /* of the querier's timestamps */
	uint64_t values[4]; /* the counters, or the timestamps */

	/* Of a loss message. */
	bool wide; /* the X flag */
	bool octets;
	uint64_t origin;

	/* Of a delay message. */
	uint8_t responder_format;
	uint8_t preferred_format;

	struct addr return_address; /* or no address */
	uint16_t return_port;
	struct message_synonym synonym;
	struct reader padding; /* that a response copies; borrowed */
	/* The experimental TLV, or 0. */
	union {
		uint64_t epoch;	    /* of the responder's counters */
		uint64_t departure; /* the timestamp of a delay response */
	};
	bool has_unknown_tlv; /* that is mandatory */
};

/* RFC 5586 section 2.1. Reading gives 0, which is reserved, if this is no such header. */
void channel_header_write(struct writer *out, uint16_t channel);
uint16_t channel_header_read(struct reader *in);

void message_write(struct writer *out, const struct message *message);
/* False if it is malformed. */
bool message_read(struct reader in, uint16_t channel, struct message *message);
/* Both kinds have it in one place, so it can tell a querier the kind of a response. */
uint32_t message_session(struct reader in);

/* What a response's code means. */
const char *message_code_text(uint8_t code);
/* From one NTP timestamp to another. */
int64_t ntp_microseconds_between(uint64_t from, uint64_t to);
