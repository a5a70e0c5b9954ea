#include "ldp/attributes.h"

#define TRANSITIVE (LDP_U_BIT | LDP_TLV_F_BIT)

struct ldp_attributes {
	uint16_t capabilities;
	uint16_t sources_size;
	uint8_t bytes[]; /* the sources, then the unknown TLVs */
};

struct decoding {
	const struct config_code_points *code_points;
	struct ldp_attribute_parts parts;
	struct writer unknown;
};

/* These TLVs are empty. FLC has one of its own, with the readable depth. */
#define EMPTY_TLV_COUNT CAPABILITY_FLOW_ID

static uint16_t capability_tlv(const struct config_code_points *code_points,
			       enum capability capability)
{
	const uint16_t types[EMPTY_TLV_COUNT] = {
		[CAPABILITY_SOURCE_LABEL] = code_points->ldp_slc_tlv,
		[CAPABILITY_ENTROPY_LABEL] = LDP_TLV_ENTROPY_CAPABILITY,
	};

	return types[capability];
}

size_t ldp_attributes_size(const struct ldp_attributes *attributes)
{
	return attributes ? intern_size(attributes) - sizeof(*attributes) : 0;
}

struct ldp_attribute_parts ldp_attributes_parts(const struct ldp_attributes *attributes,
						capability_set allowed)
{
	/* Source label draft, section 9: SIs go only where SLC may. */
	bool with_sources = allowed & CAPABILITY_BIT(CAPABILITY_SOURCE_LABEL);

	if (!attributes)
		return (struct ldp_attribute_parts){ 0 };
	return (struct ldp_attribute_parts){
		.capabilities = attributes->capabilities & allowed,
		.sources =
			reader_of(attributes->bytes, with_sources ? attributes->sources_size : 0),
		.unknown = reader_of(attributes->bytes + attributes->sources_size,
				     ldp_attributes_size(attributes) - attributes->sources_size),
	};
}

const struct ldp_attributes *ldp_attributes_make(struct ldp *ldp,
						 const struct ldp_attribute_parts *parts)
{
	struct ldp_attributes header = { parts->capabilities, parts->sources.left };
	uint8_t buffer[sizeof(header) + 2 * LDP_MAX_PDU_LENGTH];
	struct writer out = writer_of(buffer, sizeof(buffer));

	if (!parts->capabilities && !parts->sources.left && !parts->unknown.left)
		return NULL;
	write_bytes(&out, &header, sizeof(header));
	write_bytes(&out, parts->sources.at, parts->sources.left);
	write_bytes(&out, parts->unknown.at, parts->unknown.left);
	return intern(&ldp->attributes, buffer, out.used);
}

void ldp_attributes_drop(struct ldp *ldp, const struct ldp_attributes *attributes)
{
	intern_drop(&ldp->attributes, attributes);
}

/*
 * Our code points are private, so a TLV of the wrong length may be another vendor's. It is not
 * believed, and it does not cost the session.
 */
static enum ldp_status decode_tlv(struct ldp_tlv *tlv, void *context)
{
	struct decoding *decoding = context;

	for (int i = 0; i < EMPTY_TLV_COUNT; i++) {
		if (tlv->type != capability_tlv(decoding->code_points, i))
			continue;
		if (!tlv->value.left)
			decoding->parts.capabilities |= CAPABILITY_BIT(i);
		return ldp_tlv_ignore(tlv);
	}
	if (tlv->type == decoding->code_points->ldp_flc_tlv) {
		if (tlv->value.left == 1 && !capabilities_depth(decoding->parts.capabilities))
			decoding->parts.capabilities |= capability_flow_id(read_u8(&tlv->value));
		return ldp_tlv_ignore(tlv);
	}
	if (tlv->type == decoding->code_points->ldp_si_tlv) {
		if (tlv->value.left % LDP_SOURCE_ENTRY_SIZE == 0)
			decoding->parts.sources = tlv->value;
		return ldp_tlv_ignore(tlv);
	}
	if (tlv->ignore_unknown && tlv->forward_unknown)
		ldp_tlv_write(&decoding->unknown, TRANSITIVE | tlv->type, tlv->value);
	return LDP_UNKNOWN_TLV;
}

enum ldp_status ldp_mapping_read(struct ldp *ldp, const struct ldp_message *message,
				 struct ldp_label_message *mapping,
				 const struct ldp_attributes **attributes)
{
	uint8_t unknown[LDP_MAX_PDU_LENGTH];
	struct decoding decoding = {
		.code_points = &ldp->config->code_points,
		.unknown = writer_of(unknown, sizeof(unknown)),
	};
	enum ldp_status status = ldp_label_message_read(message, mapping, decode_tlv, &decoding);

	decoding.parts.unknown = reader_of(unknown, decoding.unknown.used);
	*attributes = status ? NULL : ldp_attributes_make(ldp, &decoding.parts);
	return status;
}

static void write_within(struct writer *out, size_t *room, uint16_t type, struct reader value)
{
	if (LDP_TLV_HEADER_SIZE + value.left > *room)
		return;
	*room -= LDP_TLV_HEADER_SIZE + value.left;
	ldp_tlv_write(out, type, value);
}

void ldp_attributes_write(const struct ldp *ldp, struct writer *out,
			  const struct ldp_attributes *attributes, size_t room)
{
	const struct config_code_points *code_points = &ldp->config->code_points;
	struct ldp_attribute_parts parts = ldp_attributes_parts(attributes, ALL_CAPABILITIES);
	uint8_t depth = capabilities_depth(parts.capabilities);
	size_t entries;
	struct ldp_tlv tlv;

	for (int i = 0; i < EMPTY_TLV_COUNT; i++)
		if (parts.capabilities & CAPABILITY_BIT(i))
			write_within(out, &room, TRANSITIVE | capability_tlv(code_points, i),
				     reader_of(NULL, 0));
	/* A router that passed this on unread would hide its own readable depth. */
	if (parts.capabilities & CAPABILITY_BIT(CAPABILITY_FLOW_ID))
		write_within(out, &room, LDP_U_BIT | code_points->ldp_flc_tlv,
			     reader_of(&depth, 1));
	entries = MIN(parts.sources.left, room - LDP_TLV_HEADER_SIZE) / LDP_SOURCE_ENTRY_SIZE;
	if (entries)
		write_within(out, &room, TRANSITIVE | code_points->ldp_si_tlv,
			     read_view(&parts.sources, entries * LDP_SOURCE_ENTRY_SIZE));
	while (parts.unknown.left && ldp_tlv_read(&parts.unknown, &tlv))
		write_within(out, &room, TRANSITIVE | tlv.type, tlv.value);
}
