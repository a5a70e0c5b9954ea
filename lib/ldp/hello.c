#include "lib/ldp/hello.h"

#define T_BIT 0x8000
#define R_BIT 0x4000
#define G_BIT 0x2000
#define PREFERENCE_SHIFT 28

struct decoding {
	struct ldp_hello *hello;
	uint8_t family;
};

static void read_parameters(struct reader *value, struct ldp_hello *hello)
{
	uint16_t flags;

	hello->holdtime = read_u16(value);
	flags = read_u16(value);
	hello->targeted = flags & T_BIT;
	hello->request_targeted = flags & R_BIT;
	hello->gtsm = flags & G_BIT;
}

/* RFC 7552 section 6.1: only the first of the packet's own family counts. */
static void read_transport(struct reader *value, uint8_t family, struct decoding *decoding)
{
	struct addr addr = { .family = family };

	read_bytes(value, addr.bytes, addr_size(family));
	if (family == decoding->family && !decoding->hello->transport.family)
		decoding->hello->transport = addr;
}

/* RFC 7349 section 2.3. */
static void read_auth(struct reader *value, struct ldp_hello_auth *auth)
{
	auth->present = true;
	auth->key_id = read_u32(value);
	auth->sequence = read_u64(value);
	auth->digest = read_rest(value);
}

static void write_auth(struct writer *out, const struct ldp_hello_auth *auth)
{
	size_t tlv = ldp_tlv_begin(out, LDP_TLV_AUTHENTICATION);

	write_u32(out, auth->key_id);
	write_u64(out, auth->sequence);
	write_bytes(out, auth->digest.at, auth->digest.left);
	write_length_end(out, tlv);
}

static enum ldp_status decode_tlv(struct ldp_tlv *tlv, void *result)
{
	struct decoding *decoding = result;
	struct ldp_hello *hello = decoding->hello;

	switch (tlv->type) {
	case LDP_TLV_HELLO_PARAMETERS:
		read_parameters(&tlv->value, hello);
		break;
	case LDP_TLV_IPV4_TRANSPORT:
		read_transport(&tlv->value, AF_INET, decoding);
		break;
	case LDP_TLV_IPV6_TRANSPORT:
		read_transport(&tlv->value, AF_INET6, decoding);
		break;
	case LDP_TLV_CONFIG_SEQUENCE:
		hello->config_sequence = read_u32(&tlv->value);
		break;
	case LDP_TLV_DUAL_STACK:
		hello->dual_stack = true;
		hello->preference = read_u32(&tlv->value) >> PREFERENCE_SHIFT;
		break;
	case LDP_TLV_AUTHENTICATION:
		read_auth(&tlv->value, &hello->auth);
		break;
	default:
		return LDP_UNKNOWN_TLV;
	}
	return LDP_SUCCESS;
}

enum ldp_status ldp_hello_read(struct reader tlvs, uint8_t family, struct ldp_hello *hello)
{
	*hello = (struct ldp_hello){ 0 };
	return ldp_tlvs_decode(tlvs, LDP_TLV_HELLO_PARAMETERS, decode_tlv,
			       &(struct decoding){ hello, family });
}

void ldp_hello_write(struct writer *out, uint32_t id, const struct ldp_hello *hello)
{
	size_t message = ldp_message_begin(out, LDP_HELLO, id);
	size_t tlv = ldp_tlv_begin(out, LDP_TLV_HELLO_PARAMETERS);
	uint8_t family = hello->transport.family;

	write_u16(out, hello->holdtime);
	write_u16(out, (hello->targeted ? T_BIT : 0) | (hello->request_targeted ? R_BIT : 0) |
			       (hello->gtsm ? G_BIT : 0));
	write_length_end(out, tlv);
	if (family)
		ldp_tlv_write(out,
			      family == AF_INET ? LDP_TLV_IPV4_TRANSPORT : LDP_TLV_IPV6_TRANSPORT,
			      reader_of(hello->transport.bytes, addr_size(family)));
	if (hello->config_sequence)
		ldp_tlv_write_u32(out, LDP_TLV_CONFIG_SEQUENCE, hello->config_sequence);
	if (hello->dual_stack)
		ldp_tlv_write_u32(out, LDP_U_BIT | LDP_TLV_DUAL_STACK,
				  (uint32_t)hello->preference << PREFERENCE_SHIFT);
	if (hello->auth.present)
		write_auth(out, &hello->auth);
	write_length_end(out, message);
}
