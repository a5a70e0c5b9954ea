#include "lib/ldp/auth.h"

#include <openssl/crypto.h>
#include <openssl/hmac.h>

#include "lib/alloc.h"

#define PROTOCOL_ID 2 /* LDP's, in IANA's Authentication Cryptographic Protocol IDs */
#define TAG_FILLER 0x878fe1f3

static const struct {
	const EVP_MD *(*hash)(void);
	size_t size;
} algorithms[] = {
	[LDP_HMAC_SHA_1] = { EVP_sha1, 20 },
	[LDP_HMAC_SHA_256] = { EVP_sha256, 32 },
	[LDP_HMAC_SHA_384] = { EVP_sha384, 48 },
	[LDP_HMAC_SHA_512] = { EVP_sha512, 64 },
};

static size_t digest_size(const struct ldp_key *key)
{
	return algorithms[key->algorithm].size;
}

/* Section 5.1. Plain HMAC would hash only a key that is longer than a block. */
bool ldp_key_prepare(struct ldp_key *key, struct reader secret)
{
	size_t size = secret.left + sizeof(uint16_t);
	struct writer specific = writer_of(xmalloc(size), size);
	bool done;

	write_bytes(&specific, secret.at, secret.left);
	write_u16(&specific, PROTOCOL_ID);
	done = EVP_Digest(specific.bytes, size, key->prepared, NULL,
			  algorithms[key->algorithm].hash(), NULL);
	if (size <= digest_size(key)) {
		memset(key->prepared, 0, sizeof(key->prepared));
		memcpy(key->prepared, specific.bytes, size);
	}
	explicit_bzero(specific.bytes, size);
	free(specific.bytes);
	return done;
}

/* Section 5.2. It overwrites the PDU's digest field, at `offset`, with the AuthTag. */
static bool compute(uint8_t *pdu, size_t size, size_t offset, const struct ldp_key *key,
		    const struct addr *source, uint8_t *digest)
{
	struct writer tag = writer_of(pdu + offset, digest_size(key));

	write_bytes(&tag, source->bytes, addr_size(source->family));
	while (writer_room(&tag))
		write_u32(&tag, TAG_FILLER);
	return HMAC(algorithms[key->algorithm].hash(), key->prepared, digest_size(key), pdu, size,
		    digest, NULL);
}

bool ldp_hello_sign(struct writer *out, const struct ldp_key *key, const struct addr *source,
		    uint32_t lsr_id, uint32_t id, struct ldp_hello hello)
{
	uint8_t digest[LDP_MAX_DIGEST_SIZE] = { 0 };
	size_t start = out->used, pdu = ldp_pdu_begin(out, lsr_id), size;

	hello.auth.present = true;
	hello.auth.key_id = key->id;
	hello.auth.digest = reader_of(digest, digest_size(key));
	ldp_hello_write(out, id, &hello);
	write_length_end(out, pdu);
	size = out->used - start;
	if (!writer_ok(out) ||
	    !compute(out->bytes + start, size, size - digest_size(key), key, source, digest))
		return false;
	writer_rewind(out, out->used - digest_size(key));
	write_bytes(out, digest, digest_size(key));
	return true;
}

bool ldp_hello_verify(struct reader pdu, const struct ldp_key *key, const struct addr *source,
		      struct reader digest)
{
	uint8_t expected[LDP_MAX_DIGEST_SIZE], *copy = xmemdup(pdu.at, pdu.left);
	bool valid = digest.left == digest_size(key) &&
		     compute(copy, pdu.left, digest.at - pdu.at, key, source, expected) &&
		     !CRYPTO_memcmp(expected, digest.at, digest.left);

	free(copy);
	return valid;
}
