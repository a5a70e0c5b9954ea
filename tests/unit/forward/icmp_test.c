#include "forward/software/icmp.h"
#include "tests/unit/forward/router.h"

#define ZEROES_20 "00000000 00000000 00000000 00000000 00000000 "
#define ZEROES_80 ZEROES_20 ZEROES_20 ZEROES_20 ZEROES_20

/* The label 100704 with TTL 1, and its extension, are those of tcpdump's mpls-traceroute.pcap. */
#define EXPIRING "18960101"
#define EXTENSION "2000c55f 00080101 18960101"

static struct router *setup(void)
{
	struct router *router = router_create();

	tables_set_label(&router->tables, 100704, SEND(AF_INET, PATH(OTHER_CORE, LSP(200))));
	return router;
}

static void assert_error(const struct packet *packet, const char *from, const char *expected)
{
	uint8_t bytes[ICMP_FRAME_MAX];
	struct writer writer = writer_of(bytes, sizeof(bytes));

	ck_assert(icmp_is_due(packet));
	icmp_write_error(&writer, packet, ADDR(from));
	assert_hex(bytes, writer.used, expected);
}

TEST(time_exceeded_quotes_128_bytes_and_the_stack)
{
	struct router *router = setup();

	assert_error(router_run_hex(router, CORE, EXPIRING IPV4_64), "10.1.1.1",
		     "45c000a8 00004000 ff016592 0a010101 0a000001"
		     "0b00c4d7 00200000" IPV4_64 ZEROES_80 ZEROES_20 EXTENSION);
	assert_error(router_run_hex(router, CORE, EXPIRING IPV6("40")), "2001:db8::9",
		     "6c000000 00943aff" ADDRESS6("09")
			     ADDRESS6("01") " 030093ef 10000000" IPV6("40") ZEROES_80 EXTENSION);
	router_destroy(router);
}

TEST(too_big_names_the_mtu_less_the_labels)
{
	struct router *router = setup();

	router_set_link(router, OTHER_CORE, true, 24);
	assert_error(router_run_hex(router, CORE, "18960102" IPV4_64), "10.1.1.1",
		     "45c000a8 00004000 ff016592 0a010101 0a000001"
		     "0304ccbf 00200014" IPV4_64 ZEROES_80 ZEROES_20 "2000c55e 00080101 18960102");
	assert_error(router_run_hex(router, CORE, "18960102" IPV6("40")), "2001:db8::9",
		     "6c000000 00383aff" ADDRESS6("09")
			     ADDRESS6("01") " 0200a537 00000014" IPV6("40"));
	router_destroy(router);
}

/* clang-format off */
static const struct {
	bool due;
	const char *packet;
} offenders[] = {
	{ true, "4500001c 00010000 400166de 0a000001 0a000002 08000000 00000000" }, /* an echo */
	{ false, "4500001c 00010000 400166de 0a000001 0a000002 0b000000 00000000" }, /* an error */
	{ false, "4500001c 00010001 401166cd 0a000001 0a000002" UDP }, /* a later fragment */
	{ false, "4500001c 00010000 4011ffff 0a000001 0a000002" UDP }, /* a bad checksum */
	{ false, "4500001c 00010000 401170cf 00000000 0a000002" UDP }, /* from nobody */
	{ false, "4500001c 00010000 401190cd 0a000001 e0000002" UDP }, /* multicast */
	{ true, "60000000 00043a40" ADDRESS6("01") ADDRESS6("02") "80000000" },
	{ false, "60000000 00043a40" ADDRESS6("01") ADDRESS6("02") "03000000" },
	{ false, "60000000 000c3c40" ADDRESS6("01") ADDRESS6("02") "3a000104 00000000 03000000" },
	{ false, "c0ffee" },
};
/* clang-format on */

TEST_EACH(errors_are_sent_only_where_the_rfcs_allow, ARRAY_SIZE(offenders))
{
	struct router *router = setup();
	char *text = xasprintf(EXPIRING "%s", offenders[_i].packet);

	ck_assert_int_eq(router_run_hex(router, CORE, text)->verdict, VERDICT_EXPIRED);
	ck_assert_int_eq(icmp_is_due(&router->packet), offenders[_i].due);
	free(text);
	router_destroy(router);
}

TEST(an_error_follows_the_lsp_without_the_source_label)
{
	struct router *router = setup();
	uint8_t bytes[ICMP_FRAME_MAX];
	struct writer writer = writer_of(bytes, sizeof(bytes));

	ck_assert(!icmp_must_follow_lsp(
		router_run_hex(router, CORE, "18960001 0000b001 003e9101" IPV4_64)));
	ck_assert(!icmp_must_follow_lsp(
		router_run_hex(router, CORE, "18960001 00007001 12345100" IPV4_64)));
	ck_assert(icmp_must_follow_lsp(
		router_run_hex(router, CORE, "18960a01 00400001 0000b001 003e9101" IPV4_64)));
	ck_assert(icmp_write_onward_stack(&writer, &router->packet));
	assert_hex(bytes + ETH_HLEN, writer.used - ETH_HLEN, "18960aff 004001ff");
	router_destroy(router);
}
