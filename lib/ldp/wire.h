/* LDP's numbers, and its three frames: the PDU, the message and the TLV (RFC 5036 section 3). */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "lib/reader.h"
#include "lib/writer.h"

#define LDP_PORT 646
#define LDP_VERSION 1
#define LDP_PDU_PREAMBLE 4 /* the version and length fields, which the length leaves out */
#define LDP_MIN_PDU_LENGTH 14
#define LDP_MAX_PDU_LENGTH 4096
#define LDP_PDU_HEADER_SIZE 10

#define LDP_U_BIT 0x8000
#define LDP_TLV_F_BIT 0x4000
#define LDP_TLV_TYPE_MASK 0x3fff
#define LDP_TLV_HEADER_SIZE 4

enum ldp_message_type {
	LDP_NOTIFICATION = 0x0001,
	LDP_HELLO = 0x0100,
	LDP_INITIALIZATION = 0x0200,
	LDP_KEEPALIVE = 0x0201,
	LDP_CAPABILITY = 0x0202,
	LDP_ADDRESS = 0x0300,
	LDP_ADDRESS_WITHDRAW = 0x0301,
	LDP_LABEL_MAPPING = 0x0400,
	LDP_LABEL_REQUEST = 0x0401,
	LDP_LABEL_WITHDRAW = 0x0402,
	LDP_LABEL_RELEASE = 0x0403,
	LDP_LABEL_ABORT = 0x0404,
};

enum ldp_tlv_type {
	LDP_TLV_FEC = 0x0100,
	LDP_TLV_ADDRESS_LIST = 0x0101,
	LDP_TLV_HOP_COUNT = 0x0103,
	LDP_TLV_PATH_VECTOR = 0x0104,
	LDP_TLV_GENERIC_LABEL = 0x0200,
	LDP_TLV_ENTROPY_CAPABILITY = 0x0206, /* RFC 6790 section 5.1 */
	LDP_TLV_STATUS = 0x0300,
	LDP_TLV_EXTENDED_STATUS = 0x0301,
	LDP_TLV_RETURNED_PDU = 0x0302,
	LDP_TLV_RETURNED_MESSAGE = 0x0303,
	LDP_TLV_RETURNED_TLVS = 0x0304,
	LDP_TLV_HELLO_PARAMETERS = 0x0400,
	LDP_TLV_IPV4_TRANSPORT = 0x0401,
	LDP_TLV_CONFIG_SEQUENCE = 0x0402,
	LDP_TLV_IPV6_TRANSPORT = 0x0403,
	LDP_TLV_AUTHENTICATION = 0x0405,
	LDP_TLV_SESSION_PARAMETERS = 0x0500,
	LDP_TLV_FT_SESSION = 0x0503,
	LDP_TLV_DYNAMIC_CAPABILITY = 0x0506,
	LDP_TLV_TYPED_WILDCARD_CAPABILITY = 0x050b,
	LDP_TLV_REQUEST_ID = 0x0600,
	LDP_TLV_UNRECOGNIZED_NOTIFICATION_CAPABILITY = 0x0603,
	LDP_TLV_DUAL_STACK = 0x0701,
	LDP_TLV_PW_STATUS = 0x096a,
};

/* RFC 5036 section 3.9, RFC 5561, RFC 5919, RFC 7552 and RFC 8077. Decoders return these too. */
enum ldp_status {
	LDP_SUCCESS = 0x00,
	LDP_BAD_IDENTIFIER = 0x01,
	LDP_BAD_VERSION = 0x02,
	LDP_BAD_PDU_LENGTH = 0x03,
	LDP_UNKNOWN_MESSAGE = 0x04,
	LDP_BAD_MESSAGE_LENGTH = 0x05,
	LDP_UNKNOWN_TLV = 0x06,
	LDP_BAD_TLV_LENGTH = 0x07,
	LDP_MALFORMED_TLV = 0x08,
	LDP_HOLD_TIMER_EXPIRED = 0x09,
	LDP_SHUTDOWN = 0x0a,
	LDP_LOOP_DETECTED = 0x0b,
	LDP_UNKNOWN_FEC = 0x0c,
	LDP_NO_ROUTE = 0x0d,
	LDP_NO_LABEL_RESOURCES = 0x0e,
	LDP_LABEL_RESOURCES_AVAILABLE = 0x0f,
	LDP_REJECTED_NO_HELLO = 0x10,
	LDP_REJECTED_ADVERTISEMENT_MODE = 0x11,
	LDP_REJECTED_MAX_PDU_LENGTH = 0x12,
	LDP_REJECTED_LABEL_RANGE = 0x13,
	LDP_KEEPALIVE_EXPIRED = 0x14,
	LDP_REQUEST_ABORTED = 0x15,
	LDP_MISSING_PARAMETERS = 0x16,
	LDP_UNSUPPORTED_FAMILY = 0x17,
	LDP_REJECTED_KEEPALIVE_TIME = 0x18,
	LDP_INTERNAL_ERROR = 0x19,
	LDP_WRONG_C_BIT = 0x25,
	LDP_PW_STATUS = 0x28,
	LDP_UNSUPPORTED_CAPABILITY = 0x2e,
	LDP_END_OF_LIB = 0x2f,
	LDP_TRANSPORT_MISMATCH = 0x32,
	LDP_DUAL_STACK_NONCOMPLIANCE = 0x33,
};

struct ldp_id {
	uint32_t lsr_id;
	uint16_t label_space;
};

/* The code points that IANA has not assigned. One that is zero is not in use. */
struct ldp_dialect {
	uint8_t address_element; /* LM-Address */
	uint16_t address_capability;
};

/* The readers in these three borrow the received bytes. */
struct ldp_pdu {
	struct ldp_id sender;
	struct reader messages;
};

struct ldp_message {
	uint16_t type;
	bool ignore_unknown;
	uint32_t id;
	struct reader tlvs;
	struct ldp_dialect dialect; /* zero until the caller sets it */
};

struct ldp_tlv {
	uint16_t type;
	bool ignore_unknown;
	bool forward_unknown;
	struct reader value;
};

/* Whether a status ends the session, and so is sent with the E bit. */
bool ldp_status_is_fatal(enum ldp_status status);
const char *ldp_status_name(uint32_t status);

/* Judges a PDU by its preamble alone, and gives its whole size. */
enum ldp_status ldp_pdu_size(struct reader stream, size_t max_length, size_t *size);
enum ldp_status ldp_pdu_read(struct reader *stream, struct ldp_pdu *pdu);
/* False when the message overruns its PDU, or the TLV its message. */
bool ldp_message_read(struct reader *pdu, struct ldp_message *message);
bool ldp_tlv_read(struct reader *message, struct ldp_tlv *tlv);

/* Each begins a frame, which write_length_end() closes. A TLV's type includes its U and F bits. */
size_t ldp_pdu_begin(struct writer *out, uint32_t lsr_id);
size_t ldp_message_begin(struct writer *out, enum ldp_message_type type, uint32_t id);
size_t ldp_tlv_begin(struct writer *out, uint16_t type);
void ldp_tlv_write(struct writer *out, uint16_t type, struct reader value);
void ldp_tlv_write_u32(struct writer *out, uint16_t type, uint32_t value);

/* Reads one TLV of a message into `result`. LDP_UNKNOWN_TLV if it is none of that message's. */
typedef enum ldp_status ldp_tlv_decoder(struct ldp_tlv *tlv, void *result);

/*
 * Runs the decoder on each TLV, skips the unknown ones that have the U bit, and stops at the first
 * error. A decoder must read the whole value. `mandatory` is a TLV type that must be there, or 0.
 */
enum ldp_status ldp_tlvs_decode(struct reader tlvs, uint16_t mandatory, ldp_tlv_decoder *decode,
				void *result);
/* For a decoder: accepts a TLV that is known and of no use. */
enum ldp_status ldp_tlv_ignore(struct ldp_tlv *tlv);

/* IANA's address family numbers. An unknown one reads as AF_UNSPEC. */
uint8_t ldp_family_read(struct reader *in);
void ldp_family_write(struct writer *out, uint8_t family);
