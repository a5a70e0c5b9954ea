#include "provision/message.h"

#define HEADER_SIZE 4
#define FLAG_EDGE_TO_EDGE 0x01
#define FLAG_DSCP 0x02

static bool is_printable(uint8_t byte)
{
	return byte >= ' ' && byte <= '~';
}

static void write_text(struct writer *out, const char *text)
{
	write_u8(out, strlen(text));
	for (; *text; text++)
		write_u8(out, is_printable(*text) ? *text : '?');
}

static void read_text(struct reader *in, char *text, size_t size)
{
	size_t length = read_u8(in);

	if (length >= size)
		reader_fail(in);
	for (size_t i = 0; i < length && reader_ok(in); i++)
		if (!is_printable(text[i] = (char)read_u8(in)))
			reader_fail(in);
}

static void write_prefix(struct writer *out, const struct prefix *prefix)
{
	write_u8(out, prefix->length);
	write_u8(out, addr_size(prefix->addr.family));
	write_bytes(out, prefix->addr.bytes, addr_size(prefix->addr.family));
}

static void read_prefix(struct reader *in, struct prefix *prefix)
{
	size_t size;

	prefix->length = read_u8(in);
	if ((size = read_u8(in)))
		prefix->addr.family = size == addr_size(AF_INET) ? AF_INET : AF_INET6;
	read_bytes(in, prefix->addr.bytes, addr_size(prefix->addr.family));
	if (size != addr_size(prefix->addr.family) || prefix->length > 8 * size)
		reader_fail(in);
}

static void write_flow(struct writer *out, const struct flow_spec *flow)
{
	const struct flow_match *match = &flow->match;

	write_text(out, flow->name);
	write_u32(out, flow->transport_id);
	write_u32(out, flow->service_id);
	write_u8(out,
		 (flow->edge_to_edge ? FLAG_EDGE_TO_EDGE : 0) | (match->has_dscp ? FLAG_DSCP : 0));
	write_u8(out, match->dscp);
	write_u8(out, match->protocol);
	write_u16(out, match->source_port);
	write_u16(out, match->destination_port);
	write_prefix(out, &match->source);
	write_prefix(out, &match->destination);
	write_text(out, match->vrf);
}

static void read_flow(struct reader *in, struct flow_spec *flow)
{
	struct flow_match *match = &flow->match;
	uint8_t flags;

	read_text(in, flow->name, sizeof(flow->name));
	flow->transport_id = read_u32(in);
	flow->service_id = read_u32(in);
	flags = read_u8(in);
	flow->edge_to_edge = flags & FLAG_EDGE_TO_EDGE;
	match->has_dscp = flags & FLAG_DSCP;
	match->dscp = read_u8(in);
	match->protocol = read_u8(in);
	match->source_port = read_u16(in);
	match->destination_port = read_u16(in);
	read_prefix(in, &match->source);
	read_prefix(in, &match->destination);
	read_text(in, match->vrf, sizeof(match->vrf));
	if (!match->has_dscp)
		match->dscp = 0;
}

void provision_write(struct writer *out, const struct provision_message *message)
{
	size_t body;

	write_u8(out, PROVISION_VERSION);
	write_u8(out, message->type);
	body = write_length_begin(out);
	switch (message->type) {
	case PROVISION_ADD:
		write_flow(out, &message->flow);
		break;
	case PROVISION_REMOVE:
		write_text(out, message->flow.name);
		break;
	case PROVISION_COMMIT:
	case PROVISION_COMMITTED:
		write_u64(out, message->serial);
		break;
	case PROVISION_RESULT:
		write_u32(out, message->flow_id);
		write_text(out, message->refusal);
		break;
	}
	write_length_end(out, body);
}

static bool read_body(struct reader in, struct provision_message *message)
{
	switch (message->type) {
	case PROVISION_ADD:
		read_flow(&in, &message->flow);
		break;
	case PROVISION_REMOVE:
		read_text(&in, message->flow.name, sizeof(message->flow.name));
		break;
	case PROVISION_COMMIT:
	case PROVISION_COMMITTED:
		message->serial = read_u64(&in);
		break;
	case PROVISION_RESULT:
		message->flow_id = read_u32(&in);
		read_text(&in, message->refusal, sizeof(message->refusal));
		break;
	default:
		read_rest(&in);
	}
	return reader_done(&in);
}

enum provision_status provision_read(struct reader *stream, struct provision_message *message)
{
	struct reader in = *stream, body;
	uint8_t version = read_u8(&in);
	size_t length;

	memset(message, 0, sizeof(*message));
	message->type = read_u8(&in);
	length = read_u16(&in);
	if (reader_ok(&in) && version != PROVISION_VERSION)
		return PROVISION_OTHER_VERSION;
	if (length > PROVISION_MAX_SIZE - HEADER_SIZE)
		return PROVISION_MALFORMED;
	body = read_view(&in, length);
	if (!reader_ok(&in))
		return PROVISION_INCOMPLETE;
	if (!read_body(body, message))
		return PROVISION_MALFORMED;
	*stream = in;
	return PROVISION_READ;
}
