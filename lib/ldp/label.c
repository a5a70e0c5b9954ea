#include "lib/ldp/label.h"

struct decoding {
	const struct ldp_dialect *dialect;
	struct ldp_label_message *result;
	ldp_tlv_decoder *extension;
	void *context;
};

/* Section 3.4.2.1. Of the reserved labels, only the three null labels may be bound to a FEC. */
static enum ldp_status read_label(struct reader *value, uint32_t *label)
{
	*label = read_u32(value);
	if (label_is_unreserved(*label) || *label == LABEL_IMPLICIT_NULL ||
	    *label == LABEL_IPV4_EXPLICIT_NULL || *label == LABEL_IPV6_EXPLICIT_NULL)
		return LDP_SUCCESS;
	return LDP_MALFORMED_TLV;
}

static enum ldp_status decode_tlv(struct ldp_tlv *tlv, void *context)
{
	struct decoding *decoding = context;
	struct ldp_label_message *result = decoding->result;

	switch (tlv->type) {
	case LDP_TLV_FEC:
		result->elements = read_rest(&tlv->value);
		return ldp_elements_check(&result->elements, decoding->dialect);
	case LDP_TLV_GENERIC_LABEL:
		return read_label(&tlv->value, &result->parameters.label);
	case LDP_TLV_REQUEST_ID:
		result->parameters.has_request_id = true;
		result->parameters.request_id = read_u32(&tlv->value);
		return LDP_SUCCESS;
	case LDP_TLV_HOP_COUNT:
	case LDP_TLV_PATH_VECTOR:
	case LDP_TLV_STATUS:
		return ldp_tlv_ignore(tlv);
	default:
		return decoding->extension ? decoding->extension(tlv, decoding->context)
					   : LDP_UNKNOWN_TLV;
	}
}

/* Section 3.4.1, and RFC 5918 section 4. */
static bool takes_element(const struct ldp_message *message, struct reader elements)
{
	struct ldp_element first;

	if (message->type == LDP_LABEL_WITHDRAW || message->type == LDP_LABEL_RELEASE)
		return true;
	ldp_element_read(&elements, &message->dialect, &first);
	return first.type == LDP_ELEMENT_PREFIX ||
	       (message->type == LDP_LABEL_REQUEST && first.type == LDP_ELEMENT_TYPED_WILDCARD);
}

enum ldp_status ldp_label_message_read(const struct ldp_message *message,
				       struct ldp_label_message *result, ldp_tlv_decoder *extension,
				       void *context)
{
	struct decoding decoding = { &message->dialect, result, extension, context };
	enum ldp_status status;

	*result = (struct ldp_label_message){ .parameters.label = LABEL_NONE };
	status = ldp_tlvs_decode(message->tlvs, LDP_TLV_FEC, decode_tlv, &decoding);
	if (status)
		return status;
	if ((message->type == LDP_LABEL_MAPPING && result->parameters.label == LABEL_NONE) ||
	    (message->type == LDP_LABEL_ABORT && !result->parameters.has_request_id))
		return LDP_MISSING_PARAMETERS;
	return takes_element(message, result->elements) ? LDP_SUCCESS : LDP_UNKNOWN_FEC;
}

size_t ldp_label_message_begin(struct writer *out, enum ldp_message_type type, uint32_t id,
			       const struct ldp_element *element,
			       const struct ldp_label_parameters *parameters)
{
	size_t message = ldp_message_begin(out, type, id);

	ldp_fec_write(out, element);
	if (parameters->label != LABEL_NONE)
		ldp_tlv_write_u32(out, LDP_TLV_GENERIC_LABEL, parameters->label);
	if (parameters->has_request_id)
		ldp_tlv_write_u32(out, LDP_TLV_REQUEST_ID, parameters->request_id);
	return message;
}

bool ldp_source_entry_read(struct reader *value, struct ldp_source_entry *entry)
{
	entry->lsr_id = read_u32(value);
	entry->identifier = read_u16(value);
	return reader_ok(value);
}

void ldp_source_entry_write(struct writer *out, const struct ldp_source_entry *entry)
{
	write_u32(out, entry->lsr_id);
	write_u16(out, entry->identifier);
}
