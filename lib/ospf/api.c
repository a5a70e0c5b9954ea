#include "lib/ospf/api.h"

#include "lib/macros.h"

#define LSA_HEADER_SIZE 20
#define LSA_MAX_AGE 3600
#define LSA_AGE_MASK 0x7fff /* without DoNotAge (RFC 1793) */
#define ANY_ORIGIN 2
#define SOURCE_TLV 1
#define SOURCE_TLV_SIZE 8 /* with its padding */

size_t ospf_api_size(struct reader header)
{
	uint8_t version = read_u8(&header);

	read_u8(&header); /* the type */
	return version == OSPF_API_VERSION ? OSPF_API_HEADER_SIZE + read_u16(&header) : 0;
}

static void read_ready(struct reader *body, struct ospf_api_message *message)
{
	message->lsa_type = read_u8(body);
	message->opaque_type = read_u8(body);
	read_skip(body, 2);
	message->area = read_u32(body);
}

/* RFC 5250 appendix A.2, after the API's own three words. */
static void read_lsa(struct reader *body, struct ospf_api_message *message)
{
	read_u32(body); /* the interface, for a link-local LSA */
	message->area = read_u32(body);
	message->own = read_u8(body);
	read_skip(body, 3);

	message->flushed = (read_u16(body) & LSA_AGE_MASK) >= LSA_MAX_AGE ||
			   message->type == OSPF_API_LSA_DELETED;
	read_u8(body); /* options */
	message->lsa_type = read_u8(body);
	message->opaque_type = read_u8(body);
	message->opaque_id = read_uint(body, 3);
	message->router = read_u32(body);
	read_u32(body); /* sequence number */
	read_u16(body); /* checksum */
	message->tlvs = read_view(body, (size_t)read_u16(body) - LSA_HEADER_SIZE);
}

bool ospf_api_read(struct reader bytes, struct ospf_api_message *message)
{
	uint16_t length;
	struct reader body;

	read_u8(&bytes); /* the version */
	*message = (struct ospf_api_message){ .type = read_u8(&bytes) };
	length = read_u16(&bytes);
	read_u32(&bytes); /* the sequence number */
	body = read_view(&bytes, length);

	if (message->type == OSPF_API_REPLY)
		message->error = read_u8(&body);
	else if (message->type == OSPF_API_READY)
		read_ready(&body, message);
	else if (message->type == OSPF_API_LSA_UPDATED || message->type == OSPF_API_LSA_DELETED)
		read_lsa(&body, message);
	return reader_ok(&body);
}

const char *ospf_api_error_name(int8_t error)
{
	static const char *const names[] = {
		"no error",
		"no such interface",
		"no such area",
		"no such LSA",
		"illegal LSA type",
		"another client has the opaque type",
		"the opaque type is not registered",
		"not ready",
	};

	return error <= 0 && -error < (int)ARRAY_SIZE(names) ? names[-error] : "internal error";
}

/* Replies come in order and only their errors matter, so the type serves as the sequence number. */
static void write_header(struct writer *out, enum ospf_api_type type, size_t length)
{
	write_u8(out, OSPF_API_VERSION);
	write_u8(out, type);
	write_u16(out, length);
	write_u32(out, type);
}

static void write_filter(struct writer *out, enum ospf_api_type type)
{
	write_header(out, type, 4);
	write_u16(out, 1 << (OSPF_AREA_OPAQUE_LSA - 1));
	write_u8(out, ANY_ORIGIN);
	write_u8(out, 0); /* in every area */
}

static void write_types(struct writer *out, uint8_t opaque_type)
{
	write_u8(out, OSPF_AREA_OPAQUE_LSA);
	write_u8(out, opaque_type);
}

/* ospfd fills in the fields that are zero here. */
static void write_lsa_header(struct writer *out, uint8_t lsa_type, uint8_t opaque_type,
			     uint32_t opaque_id, size_t length)
{
	write_uint(out, 0, 3); /* age and options */
	write_u8(out, lsa_type);
	write_u8(out, opaque_type);
	write_uint(out, opaque_id, 3);
	write_u64(out, 0); /* router and sequence number */
	write_u16(out, 0); /* checksum */
	write_u16(out, length);
}

void ospf_api_write_probe(struct writer *out, uint32_t address, uint8_t opaque_type)
{
	write_header(out, OSPF_API_ORIGINATE, 8 + LSA_HEADER_SIZE);
	write_u32(out, address);
	write_u32(out, 0); /* the area */
	write_lsa_header(out, OSPF_LINK_OPAQUE_LSA, opaque_type, 0, LSA_HEADER_SIZE);
}

void ospf_api_write_subscription(struct writer *out, uint8_t opaque_type)
{
	write_header(out, OSPF_API_REGISTER_TYPE, 4);
	write_types(out, opaque_type);
	write_u16(out, 0);
	write_filter(out, OSPF_API_REGISTER_EVENTS);
	write_filter(out, OSPF_API_SYNC_DATABASE);
}

void ospf_api_write_sources(struct writer *out, uint32_t area, uint8_t opaque_type,
			    uint32_t opaque_id, const uint16_t *identifiers, size_t count)
{
	size_t length = LSA_HEADER_SIZE + count * SOURCE_TLV_SIZE;

	write_header(out, OSPF_API_ORIGINATE, 8 + length);
	write_u32(out, 0); /* the interface */
	write_u32(out, area);
	write_lsa_header(out, OSPF_AREA_OPAQUE_LSA, opaque_type, opaque_id, length);
	for (size_t i = 0; i < count; i++) {
		write_u16(out, SOURCE_TLV);
		write_u16(out, sizeof(*identifiers));
		write_u16(out, identifiers[i]);
		write_u16(out, 0);
	}
}

void ospf_api_write_delete(struct writer *out, uint32_t area, uint8_t opaque_type,
			   uint32_t opaque_id)
{
	write_header(out, OSPF_API_DELETE, 12);
	write_u32(out, area);
	write_types(out, opaque_type);
	write_u16(out, 0);
	write_u32(out, opaque_id);
}

/* RFC 7770 section 2.3: a value is padded to four bytes, which its length leaves out. */
bool ospf_source_next(struct reader *tlvs, uint16_t *identifier)
{
	while (tlvs->left) {
		uint16_t type = read_u16(tlvs);
		struct reader value = read_view(tlvs, read_u16(tlvs));

		read_skip(tlvs, -value.left % 4);
		*identifier = read_u16(&value);
		if (type == SOURCE_TLV && reader_done(&value))
			return true;
	}
	return false;
}
