#include "lib/ldp/fec.h"

#include "lib/macros.h"

#define FAMILY_FIELD_SIZE 2

static enum ldp_status read_prefix(struct reader *fec, struct prefix *prefix)
{
	struct addr addr = { .family = ldp_family_read(fec) };
	uint8_t length = read_u8(fec);

	if (reader_ok(fec) && !addr.family)
		return LDP_UNSUPPORTED_FAMILY;
	if (length > 8 * addr_size(addr.family))
		return LDP_MALFORMED_TLV;
	read_bytes(fec, addr.bytes, howmany(length, 8));
	*prefix = prefix_of(&addr, length);
	return reader_ok(fec) ? LDP_SUCCESS : LDP_BAD_TLV_LENGTH;
}

/* RFC 5918 sections 3 and 6. */
static enum ldp_status read_typed_wildcard(struct reader *fec, struct prefix *prefix)
{
	uint8_t type = read_u8(fec);
	struct reader details = read_view(fec, read_u8(fec));

	if (!reader_ok(fec))
		return LDP_BAD_TLV_LENGTH;
	if (type != LDP_ELEMENT_PREFIX)
		return LDP_UNKNOWN_FEC;
	prefix->addr.family = ldp_family_read(&details);
	if (!reader_done(&details))
		return LDP_MALFORMED_TLV;
	/* Section 4: any other element in the same TLV is ignored. */
	read_rest(fec);
	return prefix->addr.family ? LDP_SUCCESS : LDP_UNSUPPORTED_FAMILY;
}

/* Source route draft, section 6. */
static enum ldp_status read_address(struct reader *fec, struct ldp_element *element)
{
	struct addr addr = { .family = ldp_family_read(fec) };
	struct reader value = read_view(fec, read_u8(fec));

	if (!reader_ok(fec))
		return LDP_BAD_TLV_LENGTH;
	if (!addr.family)
		return LDP_UNSUPPORTED_FAMILY;
	read_bytes(&value, addr.bytes, addr_size(addr.family));
	*element = (struct ldp_element){ LDP_ELEMENT_PREFIX, prefix_of_host(&addr), element->type };
	return reader_done(&value) ? LDP_SUCCESS : LDP_MALFORMED_TLV;
}

enum ldp_status ldp_element_read(struct reader *fec, const struct ldp_dialect *dialect,
				 struct ldp_element *element)
{
	*element = (struct ldp_element){ .type = read_u8(fec) };
	switch (element->type) {
	case LDP_ELEMENT_WILDCARD:
		return LDP_SUCCESS;
	case LDP_ELEMENT_PREFIX:
		return read_prefix(fec, &element->prefix);
	case LDP_ELEMENT_TYPED_WILDCARD:
		return read_typed_wildcard(fec, &element->prefix);
	default:
		if (element->type && element->type == dialect->address_element)
			return read_address(fec, element);
		return reader_ok(fec) ? LDP_UNKNOWN_FEC : LDP_BAD_TLV_LENGTH;
	}
}

enum ldp_status ldp_elements_check(struct reader *fec, const struct ldp_dialect *dialect)
{
	struct reader rest = *fec;

	do {
		struct reader from_here = rest;
		struct ldp_element element;
		enum ldp_status status = ldp_element_read(&rest, dialect, &element);

		if (status)
			return status;
		if (element.type == LDP_ELEMENT_WILDCARD && fec->left > 1)
			return LDP_MALFORMED_TLV; /* it must stand alone */
		if (element.type == LDP_ELEMENT_TYPED_WILDCARD)
			*fec = from_here;
	} while (rest.left);
	return LDP_SUCCESS;
}

void ldp_fec_write(struct writer *out, const struct ldp_element *element)
{
	const struct prefix *prefix = &element->prefix;
	size_t tlv = ldp_tlv_begin(out, LDP_TLV_FEC);

	write_u8(out, element->address_type ? element->address_type : element->type);
	if (element->type == LDP_ELEMENT_PREFIX) {
		ldp_family_write(out, prefix->addr.family);
		write_u8(out, element->address_type ? prefix->length / 8 : prefix->length);
		write_bytes(out, prefix->addr.bytes, howmany(prefix->length, 8));
	} else if (element->type == LDP_ELEMENT_TYPED_WILDCARD) {
		write_u8(out, LDP_ELEMENT_PREFIX);
		write_u8(out, FAMILY_FIELD_SIZE);
		ldp_family_write(out, prefix->addr.family);
	}
	write_length_end(out, tlv);
}

bool ldp_element_matches(const struct ldp_element *element, const struct prefix *prefix)
{
	if (element->type == LDP_ELEMENT_PREFIX)
		return prefix_equal(&element->prefix, prefix);
	return element->type == LDP_ELEMENT_WILDCARD ||
	       element->prefix.addr.family == prefix->addr.family;
}
