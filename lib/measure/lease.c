#include "lib/measure/lease.h"

#include <openssl/crypto.h>
#include <openssl/hmac.h>

#include "lib/mpls.h"

/* An RFC 6374 response, which comes to the same port, begins with the nibble 0. */
#define FIRST_BYTE 0x10
#define SIGNATURE_SIZE 32

static bool sign(const uint8_t *bytes, size_t size, const char *key, uint8_t *signature)
{
	return HMAC(EVP_sha256(), key, strlen(key), bytes, size, signature, NULL);
}

static void write_prefix(struct writer *out, struct prefix prefix)
{
	write_u8(out, prefix.addr.family == AF_INET ? 4 : 6);
	write_u8(out, prefix.length);
	write_bytes(out, prefix.addr.bytes, sizeof(prefix.addr.bytes));
}

void lease_write(struct writer *out, const struct lease_message *message, const char *key)
{
	uint8_t signature[SIGNATURE_SIZE] = { 0 };
	size_t start = out->used;

	write_u8(out, FIRST_BYTE);
	write_u8(out, message->type);
	write_u16(out, message->status);
	write_u16(out, message->lifetime);
	write_u16(out, message->port);
	write_u64(out, message->id);
	write_u64(out, message->token);
	write_u64(out, message->nonce);
	write_u64(out, message->sequence);
	write_u32(out, message->original);
	write_u32(out, message->labels[0]);
	write_u32(out, message->labels[1]);
	write_prefix(out, prefix_of_host(&message->requester));
	write_prefix(out, message->fec);
	if (key && !sign(out->bytes + start, out->used - start, key, signature))
		out->failed = true;
	write_bytes(out, signature, sizeof(signature));
}

static struct prefix read_prefix(struct reader *in)
{
	uint8_t version = read_u8(in), length = read_u8(in), bytes[16];

	read_bytes(in, bytes, sizeof(bytes));
	if ((version != 4 && version != 6) || length > (version == 4 ? 32 : 128)) {
		reader_fail(in);
		return (struct prefix){ 0 };
	}

	struct addr addr = addr_of(version == 4 ? AF_INET : AF_INET6, bytes);

	return prefix_of(&addr, length);
}

static uint32_t read_at_most(struct reader *in, size_t size, uint32_t limit)
{
	uint32_t value = read_uint(in, size);

	if (value > limit)
		reader_fail(in);
	return value;
}

bool lease_read(struct reader in, const char *key, struct lease_message *message, bool *authentic)
{
	const uint8_t *start = in.at;
	uint8_t expected[SIGNATURE_SIZE];

	if (read_u8(&in) != FIRST_BYTE)
		return false;
	message->type = read_at_most(&in, 1, LEASE_REPLY);
	message->status = read_at_most(&in, 2, LEASE_STATUS_COUNT - 1);
	message->lifetime = read_u16(&in);
	message->port = read_u16(&in);
	message->id = read_u64(&in);
	message->token = read_u64(&in);
	message->nonce = read_u64(&in);
	message->sequence = read_u64(&in);
	message->original = read_at_most(&in, 4, LABEL_MAX);
	message->labels[0] = read_at_most(&in, 4, LABEL_MAX);
	message->labels[1] = read_at_most(&in, 4, LABEL_MAX);
	message->requester = read_prefix(&in).addr;
	message->fec = read_prefix(&in);

	struct reader signature = read_view(&in, SIGNATURE_SIZE);

	if (!reader_ok(&in) || !message->type)
		return false;
	*authentic = !key || (sign(start, signature.at - start, key, expected) &&
			      !CRYPTO_memcmp(expected, signature.at, SIGNATURE_SIZE));
	return true;
}

const char *lease_status_name(enum lease_status status)
{
	static const char *const names[LEASE_STATUS_COUNT] = {
		[LEASE_GRANTED] = "granted",	       [LEASE_WITHDRAWN] = "withdrawn",
		[LEASE_CHALLENGED] = "challenged",     [LEASE_REPLAYED] = "replayed",
		[LEASE_UNAUTHORISED] = "unauthorised", [LEASE_BAD_SIGNATURE] = "bad-signature",
		[LEASE_OVER_QUOTA] = "over-quota",     [LEASE_NO_LABELS] = "no-labels",
		[LEASE_NOT_EGRESS] = "not-egress",     [LEASE_UNKNOWN] = "unknown-lease",
	};

	return names[status];
}
