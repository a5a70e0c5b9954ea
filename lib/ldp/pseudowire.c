#include "lib/ldp/pseudowire.h"

#define ELEMENT_PWID 0x80
#define CONTROL_WORD_BIT 0x8000
#define PARAMETER_MTU 1
#define PARAMETER_HEADER_SIZE 2
#define MTU_PARAMETER_SIZE 4
#define STATUS_CODE_MASK 0x3fffffff

struct decoding {
	uint16_t slc_tlv;
	struct ldp_pw_message *result;
};

bool ldp_names_pseudowire(const struct ldp_message *message)
{
	struct reader tlvs = message->tlvs;
	struct ldp_tlv tlv;

	while (tlvs.left && ldp_tlv_read(&tlvs, &tlv))
		if (tlv.type == LDP_TLV_FEC)
			return read_u8(&tlv.value) == ELEMENT_PWID;
	return false;
}

/* Section 6.4. A parameter's length counts its header, and an unknown one is skipped. */
static bool read_parameter(struct reader *info, struct ldp_pw_fec *fec)
{
	uint8_t type = read_u8(info), size = read_u8(info);
	struct reader value;

	if (size < PARAMETER_HEADER_SIZE)
		return false;
	value = read_view(info, size - PARAMETER_HEADER_SIZE);
	if (type != PARAMETER_MTU)
		return reader_ok(info);
	fec->mtu = read_u16(&value);
	return reader_done(&value);
}

/* Section 6.1. */
static enum ldp_status read_fec(struct reader *value, struct ldp_pw_fec *fec)
{
	uint8_t element = read_u8(value);
	uint16_t type = read_u16(value);
	uint8_t info_size = read_u8(value);
	uint32_t group = read_u32(value);
	struct reader info = read_view(value, info_size);

	*fec = (struct ldp_pw_fec){ type & CONTROL_WORD_BIT, type & ~CONTROL_WORD_BIT, group, 0,
				    0 };
	if (element != ELEMENT_PWID)
		return LDP_UNKNOWN_FEC;
	if (!info_size)
		return LDP_SUCCESS;
	fec->id = read_u32(&info);
	while (fec->id && info.left)
		if (!read_parameter(&info, fec))
			return LDP_MALFORMED_TLV;
	return fec->id ? LDP_SUCCESS : LDP_MALFORMED_TLV;
}

static enum ldp_status decode_tlv(struct ldp_tlv *tlv, void *context)
{
	const struct decoding *decoding = context;
	struct ldp_pw_message *result = decoding->result;

	switch (tlv->type) {
	case LDP_TLV_FEC:
		return read_fec(&tlv->value, &result->fec);
	case LDP_TLV_GENERIC_LABEL:
		result->label = read_u32(&tlv->value);
		return result->label <= LABEL_MAX ? LDP_SUCCESS : LDP_MALFORMED_TLV;
	case LDP_TLV_STATUS:
		result->code = read_u32(&tlv->value) & STATUS_CODE_MASK;
		return ldp_tlv_ignore(tlv);
	case LDP_TLV_PW_STATUS:
		result->has_status = true;
		result->status = read_u32(&tlv->value);
		return LDP_SUCCESS;
	case LDP_TLV_REQUEST_ID:
		result->has_request_id = true;
		result->request_id = read_u32(&tlv->value);
		return LDP_SUCCESS;
	case LDP_TLV_HOP_COUNT:
	case LDP_TLV_PATH_VECTOR:
		return ldp_tlv_ignore(tlv);
	default:
		if (tlv->type != decoding->slc_tlv)
			return LDP_UNKNOWN_TLV;
		result->slc = !tlv->value.left;
		return ldp_tlv_ignore(tlv);
	}
}

enum ldp_status ldp_pw_message_read(const struct ldp_message *message, uint16_t slc_tlv,
				    struct ldp_pw_message *result)
{
	struct decoding decoding = { slc_tlv, result };
	bool mapping = message->type == LDP_LABEL_MAPPING;
	enum ldp_status status;

	*result = (struct ldp_pw_message){ .type = message->type, .label = LABEL_NONE };
	status = ldp_tlvs_decode(message->tlvs, LDP_TLV_FEC, decode_tlv, &decoding);
	if (status)
		return status;
	if ((mapping && result->label == LABEL_NONE) ||
	    (message->type == LDP_NOTIFICATION && !result->has_status))
		return LDP_MISSING_PARAMETERS;
	if (!result->fec.id && (mapping || message->type == LDP_LABEL_REQUEST))
		return LDP_UNKNOWN_FEC;
	return !mapping || label_is_unreserved(result->label) ? LDP_SUCCESS : LDP_MALFORMED_TLV;
}

static void write_fec(struct writer *out, const struct ldp_pw_fec *fec)
{
	size_t tlv = ldp_tlv_begin(out, LDP_TLV_FEC);

	write_u8(out, ELEMENT_PWID);
	write_u16(out, fec->type | (fec->control_word ? CONTROL_WORD_BIT : 0));
	write_u8(out, (fec->id ? sizeof(fec->id) : 0) + (fec->mtu ? MTU_PARAMETER_SIZE : 0));
	write_u32(out, fec->group);
	if (fec->id)
		write_u32(out, fec->id);
	if (fec->mtu) {
		write_u8(out, PARAMETER_MTU);
		write_u8(out, MTU_PARAMETER_SIZE);
		write_u16(out, fec->mtu);
	}
	write_length_end(out, tlv);
}

/* It refers to no message. */
static void write_code(struct writer *out, uint32_t code)
{
	size_t tlv = ldp_tlv_begin(out, LDP_TLV_STATUS);

	write_u32(out, code);
	write_u32(out, 0);
	write_u16(out, 0);
	write_length_end(out, tlv);
}

static void write_label_tlvs(struct writer *out, uint16_t slc_tlv,
			     const struct ldp_pw_message *message)
{
	write_fec(out, &message->fec);
	if (message->label != LABEL_NONE)
		ldp_tlv_write_u32(out, LDP_TLV_GENERIC_LABEL, message->label);
	if (message->has_request_id)
		ldp_tlv_write_u32(out, LDP_TLV_REQUEST_ID, message->request_id);
	if (message->code)
		write_code(out, message->code);
	if (message->has_status)
		ldp_tlv_write_u32(out, LDP_U_BIT | LDP_TLV_PW_STATUS, message->status);
	/* Without the F bit: a router that switches the pseudowire cannot speak for its end. */
	if (message->slc)
		ldp_tlv_write(out, LDP_U_BIT | slc_tlv, reader_of(NULL, 0));
}

void ldp_pw_message_write(struct writer *out, uint32_t id, uint16_t slc_tlv,
			  const struct ldp_pw_message *message)
{
	size_t start = ldp_message_begin(out, message->type, id);

	if (message->type == LDP_NOTIFICATION) { /* section 6.3.2 */
		write_code(out, message->code);
		ldp_tlv_write_u32(out, LDP_U_BIT | LDP_TLV_PW_STATUS, message->status);
		write_fec(out, &message->fec);
	} else {
		write_label_tlvs(out, slc_tlv, message);
	}
	write_length_end(out, start);
}
