#include "lib/ldp/wire.h"

#include <sys/socket.h>

#include "lib/macros.h"

enum {
	IANA_IPV4 = 1,
	IANA_IPV6 = 2
};

static const struct {
	const char *name;
	bool fatal;
} statuses[] = {
	[LDP_SUCCESS] = { "Success", false },
	[LDP_BAD_IDENTIFIER] = { "Bad LDP Identifier", true },
	[LDP_BAD_VERSION] = { "Bad Protocol Version", true },
	[LDP_BAD_PDU_LENGTH] = { "Bad PDU Length", true },
	[LDP_UNKNOWN_MESSAGE] = { "Unknown Message Type", false },
	[LDP_BAD_MESSAGE_LENGTH] = { "Bad Message Length", true },
	[LDP_UNKNOWN_TLV] = { "Unknown TLV", false },
	[LDP_BAD_TLV_LENGTH] = { "Bad TLV Length", true },
	[LDP_MALFORMED_TLV] = { "Malformed TLV Value", true },
	[LDP_HOLD_TIMER_EXPIRED] = { "Hold Timer Expired", true },
	[LDP_SHUTDOWN] = { "Shutdown", true },
	[LDP_LOOP_DETECTED] = { "Loop Detected", false },
	[LDP_UNKNOWN_FEC] = { "Unknown FEC", false },
	[LDP_NO_ROUTE] = { "No Route", false },
	[LDP_NO_LABEL_RESOURCES] = { "No Label Resources", false },
	[LDP_LABEL_RESOURCES_AVAILABLE] = { "Label Resources Available", false },
	[LDP_REJECTED_NO_HELLO] = { "Session Rejected/No Hello", true },
	[LDP_REJECTED_ADVERTISEMENT_MODE] = { "Session Rejected/Advertisement Mode", true },
	[LDP_REJECTED_MAX_PDU_LENGTH] = { "Session Rejected/Max PDU Length", true },
	[LDP_REJECTED_LABEL_RANGE] = { "Session Rejected/Label Range", true },
	[LDP_KEEPALIVE_EXPIRED] = { "KeepAlive Timer Expired", true },
	[LDP_REQUEST_ABORTED] = { "Label Request Aborted", false },
	[LDP_MISSING_PARAMETERS] = { "Missing Message Parameters", false },
	[LDP_UNSUPPORTED_FAMILY] = { "Unsupported Address Family", false },
	[LDP_REJECTED_KEEPALIVE_TIME] = { "Session Rejected/Bad KeepAlive Time", true },
	[LDP_INTERNAL_ERROR] = { "Internal Error", true },
	[LDP_WRONG_C_BIT] = { "Wrong C-bit", false },
	[LDP_PW_STATUS] = { "PW Status", false },
	[LDP_UNSUPPORTED_CAPABILITY] = { "Unsupported Capability", false },
	[LDP_END_OF_LIB] = { "End-of-LIB", false },
	[LDP_TRANSPORT_MISMATCH] = { "Transport Connection Mismatch", true },
	[LDP_DUAL_STACK_NONCOMPLIANCE] = { "Dual-Stack Noncompliance", true },
};

bool ldp_status_is_fatal(enum ldp_status status)
{
	return statuses[status].fatal;
}

const char *ldp_status_name(uint32_t status)
{
	if (status >= ARRAY_SIZE(statuses) || !statuses[status].name)
		return "an unknown status";
	return statuses[status].name;
}

/* RFC 5036 sections 3.1 and 3.5.1.2.1. */
enum ldp_status ldp_pdu_size(struct reader stream, size_t max_length, size_t *size)
{
	uint16_t version = read_u16(&stream);
	uint16_t length = read_u16(&stream);

	*size = LDP_PDU_PREAMBLE + length;
	if (reader_ok(&stream) && version != LDP_VERSION)
		return LDP_BAD_VERSION;
	if (length < LDP_MIN_PDU_LENGTH || length > max_length)
		return LDP_BAD_PDU_LENGTH;
	return LDP_SUCCESS;
}

enum ldp_status ldp_pdu_read(struct reader *stream, struct ldp_pdu *pdu)
{
	size_t size;
	enum ldp_status status = ldp_pdu_size(*stream, LDP_MAX_PDU_LENGTH, &size);

	pdu->messages = read_view(stream, size);
	read_skip(&pdu->messages, LDP_PDU_PREAMBLE);
	pdu->sender.lsr_id = read_u32(&pdu->messages);
	pdu->sender.label_space = read_u16(&pdu->messages);
	if (status)
		return status;
	return reader_ok(stream) ? LDP_SUCCESS : LDP_BAD_PDU_LENGTH;
}

/* RFC 5036 section 3.5. */
bool ldp_message_read(struct reader *pdu, struct ldp_message *message)
{
	uint16_t type = read_u16(pdu);

	message->dialect = (struct ldp_dialect){ 0 };
	message->ignore_unknown = type & LDP_U_BIT;
	message->type = type & ~LDP_U_BIT;
	message->tlvs = read_view(pdu, read_u16(pdu));
	message->id = read_u32(&message->tlvs);
	return reader_ok(&message->tlvs);
}

/* RFC 5036 section 3.3. */
bool ldp_tlv_read(struct reader *message, struct ldp_tlv *tlv)
{
	uint16_t type = read_u16(message);

	tlv->ignore_unknown = type & LDP_U_BIT;
	tlv->forward_unknown = type & LDP_TLV_F_BIT;
	tlv->type = type & LDP_TLV_TYPE_MASK;
	tlv->value = read_view(message, read_u16(message));
	return reader_ok(message);
}

size_t ldp_pdu_begin(struct writer *out, uint32_t lsr_id)
{
	size_t begin;

	write_u16(out, LDP_VERSION);
	begin = write_length_begin(out);
	write_u32(out, lsr_id);
	write_u16(out, 0); /* the platform-wide label space */
	return begin;
}

size_t ldp_message_begin(struct writer *out, enum ldp_message_type type, uint32_t id)
{
	size_t begin;

	write_u16(out, type);
	begin = write_length_begin(out);
	write_u32(out, id);
	return begin;
}

size_t ldp_tlv_begin(struct writer *out, uint16_t type)
{
	write_u16(out, type);
	return write_length_begin(out);
}

void ldp_tlv_write(struct writer *out, uint16_t type, struct reader value)
{
	size_t tlv = ldp_tlv_begin(out, type);

	write_bytes(out, value.at, value.left);
	write_length_end(out, tlv);
}

void ldp_tlv_write_u32(struct writer *out, uint16_t type, uint32_t value)
{
	size_t tlv = ldp_tlv_begin(out, type);

	write_u32(out, value);
	write_length_end(out, tlv);
}

/* RFC 5036 section 3.5.1.2.2. */
enum ldp_status ldp_tlvs_decode(struct reader tlvs, uint16_t mandatory, ldp_tlv_decoder *decode,
				void *result)
{
	bool complete = !mandatory;

	while (tlvs.left) {
		enum ldp_status status;
		struct ldp_tlv tlv;

		if (!ldp_tlv_read(&tlvs, &tlv))
			return LDP_BAD_TLV_LENGTH;
		status = decode(&tlv, result);
		if (status == LDP_UNKNOWN_TLV && tlv.ignore_unknown)
			continue;
		if (!reader_ok(&tlv.value) || (!status && tlv.value.left))
			return LDP_BAD_TLV_LENGTH;
		if (status)
			return status;
		complete |= tlv.type == mandatory;
	}
	return complete ? LDP_SUCCESS : LDP_MISSING_PARAMETERS;
}

enum ldp_status ldp_tlv_ignore(struct ldp_tlv *tlv)
{
	read_rest(&tlv->value);
	return LDP_SUCCESS;
}

uint8_t ldp_family_read(struct reader *in)
{
	uint16_t number = read_u16(in);

	return number == IANA_IPV4 ? AF_INET : number == IANA_IPV6 ? AF_INET6 : AF_UNSPEC;
}

void ldp_family_write(struct writer *out, uint8_t family)
{
	write_u16(out, family == AF_INET ? IANA_IPV4 : IANA_IPV6);
}
