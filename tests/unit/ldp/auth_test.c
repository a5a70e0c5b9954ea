/* RFC 7349. The digests are from Python's hmac, by signed_hello() in tests/topology/ldp_wire.py. */
#include <unistd.h>

#include "config/key_chain.h"
#include "ldp/auth.h"
#include "ldp/discovery.h"
#include "ldp/hello.h"
#include "ldp/sequences.h"
#include "tests/unit/ldp/script.h"

#define KEY(id, more) "{'id': " #id ", 'key-string': 'key " #id "'" more "}"
#define AT(seconds) "'1970-01-01T00:" seconds "Z'"
#define LIFETIMES(send, accept) ", 'send-lifetime': {" send "}, 'accept-lifetime': {" accept "}"
#define CHAIN(keys)                                        \
	"'key-chain': [{'name': 'k', 'key': [" keys "]}]," \
	"'discovery': {'interfaces': {'key-chain': 'k'}},"

static const struct {
	enum ldp_algorithm algorithm;
	const char *secret, *source, *pdu;
} vectors[] = {
	{ LDP_HMAC_SHA_1, "eighteen bytes key", "10.0.6.6",
	  "00010042c00002060000010000380000000104000004000f000004010004c0000206"
	  "04050020 00000007 0102030405060708"
	  "b1237975bebd352ae0072783e3e100280bd1788f" },
	{ LDP_HMAC_SHA_1, "nineteen bytes key!", "fe80::6",
	  "00010042c00002060000010000380000000104000004000f000004010004c0000206"
	  "04050020 00000007 0102030405060708"
	  "cf8212ed62715c9e469034d9aa2f9a941ff82933" },
	{ LDP_HMAC_SHA_256, "short", "10.0.6.6",
	  "0001004ec00002060000010000440000000104000004000f000004010004c0000206"
	  "0405002c 00000007 0102030405060708"
	  "61d3344d7e2d9f8de04992f5c9ec410e203c2306e0c806cf73c11b4e948d1c4f" },
	{ LDP_HMAC_SHA_384, "short", "fe80::6",
	  "0001005ec00002060000010000540000000104000004000f000004010004c0000206"
	  "0405003c 00000007 0102030405060708"
	  "1eb781712ae8832217dd941ad6cb36298f15f0b3b336de43058805b6ed97843d"
	  "095077078418511a396c7df91801f522" },
	{ LDP_HMAC_SHA_512, "short", "10.0.6.6",
	  "0001006ec00002060000010000640000000104000004000f000004010004c0000206"
	  "0405004c 00000007 0102030405060708"
	  "5e7bb885c7afe81e0f4978315314d2aab1590b6f0f96d3e89a2c62368c94c66c"
	  "4cef93b21a56de64f39cf8e5fb40ff165e70de1ce3bd27ceb3f9413ce2f463d9" },
};

TEST_EACH(a_signed_hello_has_the_expected_bytes_and_any_change_spoils_it, ARRAY_SIZE(vectors))
{
	struct ldp_hello hello = { 15, .transport = test_addr("192.0.2.6"),
				   .auth.sequence = 0x0102030405060708 };
	struct ldp_key key = { .id = 7, .algorithm = vectors[_i].algorithm };
	struct addr source = test_addr(vectors[_i].source);
	uint8_t bytes[LDP_MAX_HELLO_SIZE];
	struct writer out = writer_of(bytes, sizeof(bytes));
	struct reader pdu, digest;

	ck_assert(ldp_key_prepare(&key, reader_of(vectors[_i].secret, strlen(vectors[_i].secret))));
	ck_assert(ldp_hello_sign(&out, &key, &source, test_router_id("192.0.2.6"), 1, hello));
	assert_hex(bytes, out.used, vectors[_i].pdu);

	pdu = reader_of(bytes, out.used);
	digest = reader_of(bytes + 50, out.used - 50);
	ck_assert(ldp_hello_verify(pdu, &key, &source, digest));
	ck_assert(!ldp_hello_verify(pdu, &key, ADDR("10.0.6.7"), digest));
	ck_assert(!ldp_hello_verify(pdu, &key, &source, reader_of(digest.at, digest.left - 1)));
	for (size_t i = 0; i < out.used; i++) {
		bytes[i] ^= 1;
		ck_assert(!ldp_hello_verify(pdu, &key, &source, digest));
		bytes[i] ^= 1;
	}
}

static struct script script, *const s = &script;

/* Returns why a Hello from peer 6 was dropped. */
static enum ldp_hello_drop greet(uint32_t id, const char *secret, uint64_t sequence)
{
	struct ldp_hello hello = { 15, .transport = node_address(6), .auth.sequence = sequence };
	struct datagram datagram = { 6, link_address(6, 6), ldp_all_routers(AF_INET), .ttl = 1 };
	struct ldp_key key = { .id = id, .algorithm = LDP_HMAC_SHA_256 };
	struct ldp *ldp = s->subject->ldp;
	uint8_t bytes[LDP_MAX_HELLO_SIZE];
	struct writer out = writer_of(bytes, sizeof(bytes));
	int drop = 0;

	ldp_key_prepare(&key, reader_of(secret, strlen(secret)));
	ldp_hello_sign(&out, &key, &datagram.source, test_router_id("192.0.2.6"), 1, hello);
	datagram.bytes = reader_of(bytes, out.used);
	memset(ldp->hello_drops, 0, sizeof(ldp->hello_drops));
	ldp_datagram_input(ldp, &datagram, s->network.now);
	while (drop < HELLO_DROP_COUNT && !ldp->hello_drops[drop].count)
		drop++;
	return drop;
}

TEST(only_a_fresh_hello_with_a_known_key_makes_an_adjacency)
{
	script_start(s, CHAIN(KEY(1, "")), "");
	peer_hello(s, 6, HELLO_TLV("000f"));
	ck_assert_uint_eq(s->subject->ldp->hello_drops[HELLO_UNAUTHENTICATED].count, 1);
	ck_assert_int_eq(greet(2, "key 1", 99), HELLO_UNKNOWN_KEY);
	ck_assert_int_eq(greet(1, "key 2", 99), HELLO_BAD_DIGEST);
	ck_assert_uint_eq(s->subject->ldp->adjacency_count, 0);
	ck_assert_int_eq(greet(1, "key 1", 5), HELLO_ACCEPTED);
	ck_assert_uint_eq(s->subject->ldp->adjacency_count, 1);
	network_run(&s->network, SECONDS(20));
	ck_assert_int_eq(greet(1, "key 1", 5), HELLO_REPLAYED);
	ck_assert_int_eq(greet(1, "key 1", 4), HELLO_REPLAYED);
	ck_assert_uint_eq(s->subject->ldp->adjacency_count, 0);
	script_reload(s, "", "");
	ck_assert_int_eq(greet(1, "key 1", 6), HELLO_UNKNOWN_KEY);
	script_stop(s);
}

static uint32_t key_in_use_at(int seconds)
{
	const struct bytes *hello = &s->subject->last_hello;

	network_run(&s->network, SECONDS(seconds) - s->network.now);
	return peek_uint(reader_of(hello->data + hello->size - 32 - 8 - 4, 4));
}

/* The test's clock starts at 16:40, which is 1000 s. */
TEST(a_sender_that_has_signed_must_go_on_signing_where_no_chain_applies)
{
	script_start(s, CHAIN(KEY(1, "")), "");
	ck_assert_int_eq(greet(1, "key 1", 5), HELLO_ACCEPTED);
	script_reload(s, "'key-chain': [{'name': 'k', 'key': [" KEY(1, "") "]}],", "");
	peer_hello(s, 6, HELLO_TLV("000f"));
	ck_assert_uint_eq(s->subject->ldp->hello_drops[HELLO_UNAUTHENTICATED].count, 1);
	script_reload(s, "", "");
	peer_hello(s, 6, HELLO_TLV("000f"));
	ck_assert_uint_eq(s->subject->ldp->hello_drops[HELLO_UNAUTHENTICATED].count, 1);
	script_stop(s);
}

TEST(a_link_local_address_that_has_signed_may_be_another_sender_s_on_another_link)
{
	struct datagram datagram = { .source = test_addr("fe80::6") };
	struct ldp_sender sender = { htonl(test_router_id("192.0.2.6")),
				     .source = datagram.source };
	struct ldp *ldp;

	script_start(s, "'key-chain': [{'name': 'k', 'key': [" KEY(1, "") "]}],", "");
	ldp = s->subject->ldp;
	ck_assert(ldp_sequence_accept(ldp->io->sequences(ldp->io_context), &sender, 5));
	ck_assert_int_eq(ldp_auth_check(ldp, &(struct ldp_endpoint){ 0 }, &datagram,
					test_router_id("192.0.2.6"), &(struct ldp_hello){ 0 }),
			 HELLO_ACCEPTED);
	script_stop(s);
}

TEST(keys_roll_over_by_their_lifetimes_and_the_last_one_never_ends)
{
	script_start(s,
		     CHAIN(KEY(1, LIFETIMES("'end': " AT("18:20"), "'end': " AT("20:00"))) "," KEY(
			     2, LIFETIMES("'start': " AT("18:00") ", 'end': " AT("21:40"),
					  "'start': " AT("17:00") ", 'end': " AT("21:40")))),
		     "");
	ck_assert_uint_eq(key_in_use_at(1019), 1);
	ck_assert_int_eq(greet(2, "key 2", 1), HELLO_UNKNOWN_KEY);
	ck_assert_uint_eq(key_in_use_at(1079), 1);
	ck_assert_int_eq(greet(2, "key 2", 1), HELLO_ACCEPTED);
	ck_assert_uint_eq(key_in_use_at(1085), 2);
	ck_assert_int_eq(greet(1, "key 1", 2), HELLO_ACCEPTED);
	ck_assert_uint_eq(key_in_use_at(1200), 2);
	ck_assert_int_eq(greet(1, "key 1", 3), HELLO_UNKNOWN_KEY);
	ck_assert(!test_logged("send-lifetime"));
	ck_assert_uint_eq(key_in_use_at(1400), 2);
	ck_assert(test_logged("no key of key-chain k is within its send-lifetime"));
	ck_assert_int_eq(greet(1, "key 1", 3), HELLO_UNKNOWN_KEY);
	ck_assert_int_eq(greet(2, "key 2", 3), HELLO_ACCEPTED);
	script_stop(s);
}

TEST(requiring_a_password_drops_the_peers_that_have_none)
{
	script_start(s, "", "");
	peer_open(s, 6, NULL);
	script_reload(
		s, "'require-password': true, 'peer': [{'lsr-id': '192.0.2.7', 'password': 'x'}],",
		"");
	ck_assert(peer_is_closed(s, 6));
	peer_hello(s, 6, HELLO_TLV("000f"));
	peer_hello(s, 7, HELLO_TLV("000f"));
	ck_assert_uint_eq(s->subject->ldp->hello_drops[HELLO_NO_PASSWORD].count, 1);
	ck_assert_uint_eq(s->subject->ldp->peers.count, 1);
	script_stop(s);
}

static struct ldp_sequences *open_at(const char *path, time_t seconds)
{
	struct error error = { "" };
	struct ldp_sequences *sequences =
		ldp_sequences_open(path, &(struct timespec){ seconds, 0 }, &error);

	ck_assert_msg(sequences, "%s", error.text);
	return sequences;
}

TEST(sequence_numbers_outlast_a_restart_even_if_the_clock_went_back)
{
	const struct ldp_sender sender = { .lsr_id = 1 };
	char path[] = "/tmp/whence-sequences.XXXXXX";
	struct ldp_sequences *sequences;
	uint64_t last;

	close(mkstemp(path));
	sequences = open_at(path, 2000);
	last = ldp_sequence_next(sequences);
	ck_assert(ldp_sequence_accept(sequences, &sender, 50));
	ldp_sequences_close(sequences);
	sequences = open_at(path, 1000);
	unlink(path);
	ck_assert_uint_gt(ldp_sequence_next(sequences), last);
	ck_assert(!ldp_sequence_accept(sequences, &sender, 50));
	ldp_sequences_close(sequences);
}

TEST(a_full_table_forgets_the_sender_that_was_silent_longest)
{
	struct ldp_sequences *sequences = open_at(NULL, 0);

	for (uint32_t id = 1; id <= LDP_MAX_SENDERS + 1; id++) {
		ldp_sequence_next(sequences);
		ldp_sequence_accept(sequences, &(struct ldp_sender){ .lsr_id = id }, 1);
		ldp_sequence_accept(sequences, &(struct ldp_sender){ .lsr_id = 1 }, id + 1);
	}
	ck_assert(!ldp_sequence_accept(sequences, &(struct ldp_sender){ .lsr_id = 1 }, 1));
	ck_assert(!ldp_sequence_accept(sequences, &(struct ldp_sender){ .lsr_id = 3 }, 1));
	ck_assert(ldp_sequence_accept(sequences, &(struct ldp_sender){ .lsr_id = 2 }, 1));
	ldp_sequences_close(sequences);
}
