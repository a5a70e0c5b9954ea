/* The expected bytes follow the figures of RFC 8029 section 3. */
#include "lib/oam/echo.h"

#include "lib/mpls.h"
#include "tests/unit/test.h"

#define TIMES "00000005 00000006 00000007 00000008 "
#define REQUEST "0001 0001 01 02 00 00 0000000a 0000000b " TIMES
#define REPLY "0001 0000 02 02 0f 02 0000000a 0000000b " TIMES
#define LDP_FEC "0001 0005 c0000201 20 000000 "
#define FEC_STACK "0001 000c " LDP_FEC
#define IPV6 "20010db8 00000000 00000000 00000000 "

static const char every_fec[] =
	REQUEST "0001 009c " LDP_FEC "0006 000d 0000fde8 00000064 cb007100 18 000000 "
		"0002 0011 " IPV6 "20 000000 "
		"0007 0019 0000fde8 00000064 " IPV6 "30 000000 "
		"000c 0005 0a000000 08 000000 "
		"000d 0011 " IPV6 "40 000000 "
		"000f 0011 " IPV6 "80 000000 "
		"0010 0004 0000b000 "
		"000a 0004 b8000000 0003 0005 02aabbcc dd000000";

static const char every_reply_part[] =
	REPLY "0014 0038 05dc 01 02 c0000202 0a000102 00 00 0028 "
	      "0002 0008 00003003 00011102 "
	      "0003 0004 02 00 00 00 "
	      "0003 0010 01 00 0c 00 " LDP_FEC "0014 001c 2328 04 00 " IPV6 "00000009 00 00 0000 "
	      "0007 0010 02 000000 c0000203 00000004 00011101";

static enum echo_code read_hex(const char *text, struct bytes *bytes, struct echo *echo)
{
	*bytes = hex(text);
	return echo_read(reader_of(bytes->data, bytes->size), echo);
}

static void assert_writes(const struct echo *echo, const char *expected)
{
	uint8_t bytes[512];
	struct writer out = writer_of(bytes, sizeof(bytes));

	echo_write(&out, echo);
	assert_hex(bytes, out.used, expected);
}

TEST(a_request_with_each_kind_of_fec_is_read_and_written)
{
	struct bytes bytes;
	struct echo echo;
	const struct echo_fec *fecs = echo.fecs.items;

	ck_assert_int_eq(read_hex(every_fec, &bytes, &echo), ECHO_NO_CODE);
	ck_assert(echo.flags == ECHO_VALIDATE_FECS && echo.handle == 10 && echo.sequence == 11);
	ck_assert(echo.sent == 0x500000006 && echo.received == 0x700000008);
	ck_assert_uint_eq(echo.fecs.count, 8);
	ck_assert(fecs[1].kind == ECHO_FEC_VPN && fecs[1].distinguisher == 0xfde800000064);
	ck_assert(prefix_equal(&fecs[1].prefix, PREFIX("203.0.113.0/24")));
	ck_assert(fecs[5].kind == ECHO_FEC_BGP &&
		  prefix_equal(&fecs[5].prefix, PREFIX("2001:db8::/64")));
	ck_assert(fecs[6].kind == ECHO_FEC_GENERIC);
	ck_assert(fecs[7].kind == ECHO_FEC_NIL && fecs[7].label == 11);
	ck_assert(echo.reply_tos == 0xb8 && echo.pad.left == 5);
	assert_writes(&echo, every_fec);
}

TEST(a_reply_with_mappings_and_fec_changes_is_read_and_written)
{
	struct bytes bytes;
	struct echo echo;
	const struct echo_mapping *first = echo.mappings, *second = first + 1;

	ck_assert_int_eq(read_hex(every_reply_part, &bytes, &echo), ECHO_NO_CODE);
	ck_assert(first->mtu == 1500 && first->wants_arrival && first->labels.count == 2);
	ck_assert(addr_equal(&first->downstream.address, ADDR("10.0.1.2")));
	ck_assert(first->pops == 1 && first->push_count == 1 &&
		  first->pushes->kind == ECHO_FEC_LDP);
	ck_assert(second->downstream.index == 9 && !second->downstream.address.family);
	ck_assert_uint_eq(mpls_label(echo.arrival.labels.entries[0]), 17);
	assert_writes(&echo, every_reply_part);
}

static const char *const malformed[] = {
	REQUEST,
	"0002 0001 01 02 00 00 0000000a 0000000b " TIMES FEC_STACK,
	REQUEST FEC_STACK FEC_STACK,
	REQUEST FEC_STACK "0003 0000",
	REQUEST FEC_STACK "0003 0008 01",
	REQUEST "0001 000c 0001 0005 c0000201 21 000000",
	REQUEST "0001 000c 0001 0008 c0000201 20 000000",
	REQUEST FEC_STACK "0014 0010 05dc 05 00 c0000202 0a000102 00 00 0000",
	REQUEST FEC_STACK "0014 0018 05dc 01 00 c0000202 0a000102 00 00 0008 0002 0003 00001100",
	/* A pop after a push. */
	REPLY "0014 002c 05dc 01 00 c0000202 0a000102 00 00 001c 0003 0010 01000c00 " LDP_FEC
	      "0003 0004 02000000",
};

TEST_EACH(a_malformed_message_is_known_as_one, ARRAY_SIZE(malformed))
{
	struct bytes bytes;
	struct echo echo;

	ck_assert_int_eq(read_hex(malformed[_i], &bytes, &echo), ECHO_MALFORMED);
	ck_assert_uint_eq(echo.sequence, 11);
}

TEST(only_mandatory_tlvs_that_are_unknown_are_errored)
{
	struct bytes bytes;
	struct echo echo;

	ck_assert_int_eq(
		read_hex(REQUEST FEC_STACK "8001 0001 aa000000 0063 0002 bbcc", &bytes, &echo),
		ECHO_NOT_UNDERSTOOD);
	echo.fecs.count = 0;
	assert_writes(&echo, REQUEST "0009 0008 0063 0002 bbcc0000");
}

TEST(fec_changes_apply_in_order_and_never_empty_the_stack)
{
	struct echo_fecs fecs = { 2, { { .label = 1 }, { .label = 2 } } };
	struct echo_mapping mapping = { .pops = 2 };

	ck_assert(!echo_apply_changes(&fecs, &mapping));
	mapping = (struct echo_mapping){ .pops = 1, 2, { { .label = 3 }, { .label = 4 } } };
	ck_assert(echo_apply_changes(&fecs, &mapping));
	ck_assert_uint_eq(fecs.count, 3);
	ck_assert(fecs.items[0].label == 4 && fecs.items[1].label == 3 && fecs.items[2].label == 2);
}

TEST(timestamps_count_from_1900_in_binary_fractions)
{
	ck_assert_uint_eq(echo_timestamp(&(struct timespec){ 1, 500000000 }), 0x83aa7e8180000000);
}

TEST(whatever_a_damaged_message_reads_as_can_be_written_and_read_again)
{
	uint64_t seed = 8029;

	for (int round = 0; round < 5000; round++) {
		struct bytes bytes = hex(round % 2 ? every_fec : every_reply_part), again;
		struct writer out = writer_of(again.data, sizeof(again.data));
		struct echo echo;

		for (int i = 0; i < 2; i++)
			bytes.data[test_random(&seed, bytes.size)] = test_random(&seed, 24);
		if (echo_read(reader_of(bytes.data, bytes.size), &echo))
			continue;
		echo_write(&out, &echo);
		ck_assert_int_eq(echo_read(reader_of(again.data, out.used), &echo), ECHO_NO_CODE);
	}
}

TEST(every_return_code_has_a_text)
{
	ck_assert_str_eq(echo_code_text(3), "egress");
	ck_assert_str_eq(echo_code_text(7), "unknown return code"); /* reserved */
	ck_assert_str_eq(echo_code_text(255), "unknown return code");
}

/* Section 3.4. */
TEST(any_router_is_the_all_routers_address_of_its_family)
{
	struct echo_interface ipv4 = echo_any_router(AF_INET), ipv6 = echo_any_router(AF_INET6);

	ck_assert(addr_equal(&ipv4.router, ADDR("224.0.0.2")) && echo_is_any_router(&ipv4));
	ck_assert(addr_equal(&ipv6.router, ADDR("ff02::2")) && echo_is_any_router(&ipv6));
}
