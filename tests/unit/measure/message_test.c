#include "lib/measure/message.h"

#include "lib/measure/lease.h"
#include "tests/unit/test.h"

#define ZERO " 00000000 00000000"
/* RFC 6374 section 3.1, RFC 9571 section 9.1 and RFC 7876 section 3.1. */
#define LOSS_QUERY                                                                      \
	"0001004c 81000000 00000140 00000000 00000009 00000000 000003e8" ZERO ZERO ZERO \
	" 040e0001 12345000 02000120 c0000209 83061388 c0000201"

TEST(a_loss_query_has_the_bytes_of_the_rfcs)
{
	struct bytes bytes = hex(LOSS_QUERY), written;
	struct writer out = writer_of(written.data, sizeof(written.data));
	struct message query;

	ck_assert(message_read(reader_of(bytes.data, bytes.size), CHANNEL_LOSS, &query));
	ck_assert(!query.response && query.wide && !query.octets && !query.has_unknown_tlv);
	ck_assert(query.session == 5 && query.origin == 9 && query.values[0] == 1000);
	ck_assert(query.synonym.label == 0x12345 && query.synonym.index == 1);
	ck_assert(query.return_port == 5000 &&
		  addr_equal(&query.return_address, ADDR("192.0.2.1")));
	query.synonym.fec = test_prefix("192.0.2.9/32");
	message_write(&out, &query);
	assert_hex(written.data, out.used, LOSS_QUERY);
	while (bytes.size--)
		ck_assert(!message_read(reader_of(bytes.data, bytes.size), CHANNEL_LOSS, &query));
}

TEST(only_a_mandatory_tlv_must_be_known_and_padding_is_kept)
{
	struct bytes bytes =
		hex("04010035 30000000 00000040" ZERO ZERO ZERO ZERO " 0001aa 0000 8002bbbb");
	struct message query;

	ck_assert(message_read(reader_of(bytes.data, bytes.size), CHANNEL_DELAY, &query));
	ck_assert(query.one_class && query.format == TIMESTAMP_PTP && !query.has_unknown_tlv);
	assert_hex(query.padding.at, query.padding.left, "0001aa 0000");
	bytes.data[bytes.size - 4] = 0x7f;
	ck_assert(message_read(reader_of(bytes.data, bytes.size), CHANNEL_DELAY, &query));
	ck_assert(query.has_unknown_tlv);
}

TEST(a_delay_response_carries_its_departure_in_the_experimental_tlv)
{
	static const char text[] = "0c010036 22200000 00000140" ZERO ZERO
				   " 00000001 00000002 00000003 00000004 ff08 00000005 00000006";
	struct bytes bytes = hex(text), written;
	struct writer out = writer_of(written.data, sizeof(written.data));
	struct reader in = reader_of(bytes.data, bytes.size);
	struct message response;

	ck_assert_uint_eq(message_session(in), 5);
	ck_assert(message_read(in, CHANNEL_DELAY, &response) && response.response);
	ck_assert(response.values[3] == 0x300000004 && response.departure == 0x500000006);
	message_write(&out, &response);
	assert_hex(written.data, out.used, text);
}

TEST(a_return_address_is_one_of_ipv4_or_ipv6)
{
	struct bytes bytes =
		hex("00010035 30000000 00000040" ZERO ZERO ZERO ZERO " 8307 1388 c000020100");

	ck_assert(!message_read(reader_of(bytes.data, bytes.size), CHANNEL_DELAY,
				&(struct message){ 0 }));
}

/* RFC 5586 section 2.1. */
TEST(a_channel_header_has_the_nibble_1_and_version_0)
{
	struct bytes bytes = hex("1000000c 1100000c 4500000c 1000"), written;
	struct writer out = writer_of(written.data, sizeof(written.data));
	struct reader in = reader_of(bytes.data, bytes.size);

	ck_assert_uint_eq(channel_header_read(&in), CHANNEL_DELAY);
	while (in.left)
		ck_assert_uint_eq(channel_header_read(&in), 0);
	channel_header_write(&out, CHANNEL_LOSS);
	assert_hex(written.data, out.used, "1000000a");
}

/* RFC 6374 section 3.1: the codes below 0x10 are notifications, and the others errors. */
TEST(a_response_code_says_what_the_egress_lacks)
{
	ck_assert_str_eq(message_code_text(0x03), "the egress has no valid data");
	ck_assert_str_eq(message_code_text(0x10), "the egress refused the query");
	ck_assert_str_eq(message_code_text(0x16), "the egress has no counter for these labels");
	ck_assert_str_eq(message_code_text(0x1a), "the egress has run out of counters");
}

/* The figure in the manual. The signature is from `openssl dgst -sha256 -hmac key`. */
#define LEASE_REQUEST_BYTES                                                                    \
	"10010000 001e1388 00000000 00000001 00000000 00000002 00000000 00000003 00000000 "    \
	"00000004 00000384" ZERO " 0420 c0000201 00000000" ZERO " 0418 c6336400 00000000" ZERO \
	" 9b7d74e5f1d7af85db48ca9b32c701631e2a0d735db510e0ee01413807339bb1"

TEST(a_lease_message_is_signed_in_every_bit)
{
	struct bytes bytes = hex(LEASE_REQUEST_BYTES), written;
	struct writer out = writer_of(written.data, sizeof(written.data));
	struct reader in = reader_of(bytes.data, bytes.size);
	struct lease_message message;
	bool authentic;

	ck_assert(lease_read(in, "other", &message, &authentic) && !authentic);
	ck_assert(lease_read(in, "key", &message, &authentic) && authentic);
	ck_assert(message.lifetime == 30 && message.sequence == 4 && message.original == 900);
	lease_write(&out, &message, "key");
	assert_hex(written.data, out.used, LEASE_REQUEST_BYTES);
	for (size_t bit = 0; bit < 8 * bytes.size; bit++) {
		bytes.data[bit / 8] ^= 1 << bit % 8;
		ck_assert(!lease_read(in, "key", &message, &authentic) || !authentic);
		bytes.data[bit / 8] ^= 1 << bit % 8;
	}
}
