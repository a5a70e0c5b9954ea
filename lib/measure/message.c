#include "lib/measure/message.h"

#define CHANNEL_HEADER_FIRST 0x10 /* the nibble 1, and version 0 */
#define FLAG_RESPONSE 0x08
#define FLAG_ONE_CLASS 0x04
#define FLAG_WIDE 0x80
#define FLAG_OCTETS 0x40
#define FEC_PREFIX_ELEMENT 2

enum {
	TLV_PADDING = 0,
	TLV_SYNONYM = 4,
	TLV_FIRST_OPTIONAL = 128,
	TLV_UDP_RETURN = 131,
	TLV_EXPERIMENTAL = 255,
};

void channel_header_write(struct writer *out, uint16_t channel)
{
	write_u8(out, CHANNEL_HEADER_FIRST);
	write_u8(out, 0);
	write_u16(out, channel);
}

uint16_t channel_header_read(struct reader *in)
{
	uint32_t header = read_u32(in);

	return header >> 24 == CHANNEL_HEADER_FIRST ? header & 0xffff : 0;
}

/* RFC 9571 section 9.1, with the FEC as in RFC 5036 section 3.4.1. */
static void write_synonym(struct writer *out, const struct message_synonym *synonym)
{
	size_t size = (synonym->fec.length + 7) / 8;

	write_u8(out, TLV_SYNONYM);
	write_u8(out, 10 + size);
	write_u8(out, 0); /* the batch */
	write_u8(out, synonym->index);
	write_u32(out, synonym->label << 12);
	write_u8(out, FEC_PREFIX_ELEMENT);
	write_u16(out, synonym->fec.addr.family == AF_INET ? 1 : 2);
	write_u8(out, synonym->fec.length);
	write_bytes(out, synonym->fec.addr.bytes, size);
}

static void write_tlvs(struct writer *out, const struct message *message)
{
	size_t address_size = addr_size(message->return_address.family);

	if (message->synonym.label)
		write_synonym(out, &message->synonym);
	if (address_size) {
		write_u8(out, TLV_UDP_RETURN);
		write_u8(out, 2 + address_size);
		write_u16(out, message->return_port);
		write_bytes(out, message->return_address.bytes, address_size);
	}
	if (message->epoch) {
		write_u8(out, TLV_EXPERIMENTAL);
		write_u8(out, sizeof(message->epoch));
		write_u64(out, message->epoch);
	}
	write_bytes(out, message->padding.at, message->padding.left);
}

static void write_body(struct writer *out, const struct message *message)
{
	bool loss = message->channel == CHANNEL_LOSS;

	write_u8(out,
		 loss ? message->wide * FLAG_WIDE | message->octets * FLAG_OCTETS | message->format
		      : message->format << 4 | message->responder_format);
	write_u8(out, message->preferred_format << 4);
	write_u16(out, 0);
	write_u32(out, message->session << 6 | message->dscp);
	if (loss)
		write_u64(out, message->origin);
	for (int i = 0; i < 4; i++)
		write_u64(out, message->values[i]);
	write_tlvs(out, message);
}

/* Sections 3.1 and 3.2. The length counts the whole message. */
void message_write(struct writer *out, const struct message *message)
{
	uint8_t bytes[MESSAGE_MAX];
	struct writer body = writer_of(bytes, sizeof(bytes));

	write_body(&body, message);
	write_u8(out, message->version << 4 | message->response * FLAG_RESPONSE |
			      message->one_class * FLAG_ONE_CLASS);
	write_u8(out, message->code);
	write_u16(out, 4 + body.used);
	write_bytes(out, bytes, body.used);
	out->failed |= body.failed;
}

/* RFC 7876 section 3.1. Of several, the first is used. */
static bool read_udp_return(struct reader value, struct message *message)
{
	uint16_t port = read_u16(&value);

	if (value.left != 4 && value.left != 16)
		return false;
	if (!message->return_address.family) {
		message->return_port = port;
		message->return_address = addr_of(value.left == 4 ? AF_INET : AF_INET6, value.at);
	}
	return true;
}

/* Section 3.5. Padding too long for one TLV comes as a run of them. */
static bool read_tlv(struct reader *in, struct message *message)
{
	const uint8_t *start = in->at;
	uint8_t type = read_u8(in);
	struct reader value = read_view(in, read_u8(in)), *padding = &message->padding;

	if (type == TLV_UDP_RETURN)
		return read_udp_return(value, message);
	if (type == TLV_SYNONYM) {
		message->synonym.index = read_u16(&value);
		message->synonym.label = read_u32(&value) >> 12;
	} else if (type == TLV_PADDING) {
		if (!padding->left)
			padding->at = start;
		if (padding->at + padding->left == start)
			padding->left = in->at - padding->at;
	} else if (type == TLV_EXPERIMENTAL && value.left == sizeof(message->epoch)) {
		message->epoch = read_u64(&value);
	} else if (type < TLV_FIRST_OPTIONAL) {
		message->has_unknown_tlv = true;
	}
	return reader_ok(&value);
}

static void read_fixed_part(struct reader *in, struct message *message)
{
	uint8_t first = read_u8(in), second = read_u8(in);

	read_skip(in, 2);

	uint32_t session = read_u32(in);

	message->session = session >> 6;
	message->dscp = session & 0x3f;
	if (message->channel == CHANNEL_LOSS) {
		message->wide = first & FLAG_WIDE;
		message->octets = first & FLAG_OCTETS;
		message->format = first & 0xf;
		message->origin = read_u64(in);
	} else {
		message->format = first >> 4;
		message->responder_format = first & 0xf;
		message->preferred_format = second >> 4;
	}
	for (int i = 0; i < 4; i++)
		message->values[i] = read_u64(in);
}

bool message_read(struct reader in, uint16_t channel, struct message *message)
{
	uint8_t first = read_u8(&in), code = read_u8(&in);
	uint16_t length = read_u16(&in);
	struct reader body = read_view(&in, length < 4 ? SIZE_MAX : length - 4U);

	*message = (struct message){ channel, first >> 4, first & FLAG_RESPONSE,
				     first & FLAG_ONE_CLASS, .code = code };
	read_fixed_part(&body, message);
	while (body.left)
		if (!read_tlv(&body, message))
			return false;
	return reader_ok(&body);
}

uint32_t message_session(struct reader in)
{
	read_skip(&in, 8);
	return read_u32(&in) >> 6;
}

const char *message_code_text(uint8_t code)
{
	switch (code) {
	case RESPONSE_CONNECTION_MISMATCH:
		return "the egress has no counter for these labels";
	case RESPONSE_RESOURCE_UNAVAILABLE:
		return "the egress has run out of counters";
	default:
		return code < RESPONSE_FIRST_ERROR ? "the egress has no valid data"
						   : "the egress refused the query";
	}
}

int64_t ntp_microseconds_between(uint64_t from, uint64_t to)
{
	return (int64_t)(to - from) / 4294.967296;
}
