#include "tests/unit/forward/router.h"

#define INGRESS 0
#define OUT "020000000012 020000000002 "
#define PAIR "0000b040 003e9101" /* SLI with TTL 64, and SL 1001 at the bottom */
#define EIGHT(text) text text text text text text text text
#define DEEP EIGHT("003e8040 003e8040 003e8040 003e8040 ")

enum {
	PIPE = 1,
	EXTENDED = 2, /* the SLI is 240 */
	INCAPABLE = 4
};

/* In hex, the labels 100 to 107 are 64 to 6b, and 200 is c8. */
static struct router *setup(unsigned options)
{
	struct router *router = router_create();
	struct tables *tables = &router->tables;

	router->config->forwarding.ttl_mode = options & PIPE ? TTL_PIPE : TTL_UNIFORM;
	router->config->code_points.source_label_indicator = options & EXTENDED ? 240 : 11;
	tables_configure(tables, router->config);
	tables_set_source_egress(tables, !(options & INCAPABLE));
	tables_set_label(tables, 100, SEND(AF_INET, PATH(OTHER_CORE, LSP(200))));
	tables_set_label(tables, 101, SEND(AF_INET, POP(OTHER_CORE)));
	tables_set_label(tables, 102, SEND(AF_INET6, POP(OTHER_CORE)));
	tables_set_label(tables, 103, &(struct forward_entry){ .action = FORWARD_ROUTE, AF_INET });
	tables_set_label(tables, 104, SEND(AF_INET, PATH(BOUNDARY, LSP(200))));
	tables_set_label(tables, 105,
			 SEND(AF_INET, PATH(CORE, LSP(201)), PATH(OTHER_CORE, LSP(202))));
	tables_set_label(tables, 106, &(struct forward_entry){ .action = FORWARD_SEND, AF_INET });
	tables_set_label(tables, 107, SEND(AF_INET, PATH(BOUNDARY, LSP(200), SLI(11), SL(1001))));
	tables_set_prefix(tables, VRF_GLOBAL, PREFIX("10.0.0.0/8"),
			  SEND(AF_INET, PATH(CORE, LSP(999))));
	tables_set_prefix(
		tables, VRF_GLOBAL, PREFIX("10.0.0.2/32"),
		options & EXTENDED
			? SEND(AF_INET, PATH(OTHER_CORE, LSP(200), SLI(15), SLI(240), SL(1001)))
			: SEND(AF_INET, PATH(OTHER_CORE, LSP(200), SLI(11), SL(1001))));
	tables_set_prefix(tables, VRF_GLOBAL, PREFIX("2001:db8::2/128"),
			  SEND(AF_INET6, PATH(OTHER_CORE, SLI(11), SL(65535))));
	return router;
}

struct rewrite {
	const char *behaviour;
	unsigned options;
	uint32_t ifindex;
	const char *in;
	const char *out;
};

/* clang-format off */
static const struct rewrite sent[] = {
	{ "the ingress pushes L, SLI and an SL with TTL 1", 0, INGRESS,
	  IPV4_64, OUT "8847 000c8040 0000b040 003e9101" IPV4_64 },
	{ "L and the SLI take the precedence as TC, and the SL does not", 0, INGRESS,
	  "45a0001c 00010000 4011662e 0a000001 0a000002" UDP,
	  OUT "8847 000c8a40 0000ba40 003e9101 45a0001c 00010000 4011662e 0a000001 0a000002" UDP },
	{ "in pipe mode L and the SLI have TTL 255", PIPE, INGRESS,
	  IPV4_9, OUT "8847 000c80ff 0000b0ff 003e9101" IPV4_9 },
	{ "an extended SLI goes behind label 15", EXTENDED, INGRESS,
	  IPV4_64, OUT "8847 000c8040 0000f040 000f0040 003e9101" IPV4_64 },
	{ "an implicit null leaves the pair on top", 0, INGRESS,
	  IPV6("21"), OUT "8847 0000b021 0ffff101" IPV6("21") },
	{ "a swap keeps TC and S, and takes one from the TTL", 0, CORE,
	  "00064b0a" IPV4_64, OUT "8847 000c8b09" IPV4_64 },
	{ "a swap leaves the pair alone, capable or not", INCAPABLE, CORE,
	  "0006400a" PAIR IPV4_64, OUT "8847 000c8009" PAIR IPV4_64 },
	{ "a swap carries any payload", 0, CORE, "00064102 c0ffee", OUT "8847 000c8101 c0ffee" },
	{ "a swap carries a stack too deep to inspect", 0, CORE,
	  "0006400a" DEEP PAIR, OUT "8847 000c8009" DEEP PAIR },
	{ "PHP copies the TTL to IPv4", 0, CORE, "0006510a" IPV4_64, OUT "0800" IPV4_9 },
	{ "PHP copies the TTL to IPv6", 0, CORE, "0006610a" IPV6("40"), OUT "86dd" IPV6("09") },
	{ "PHP never raises a TTL", 0, CORE, "000651ff" IPV4_9, OUT "0800" IPV4_9 },
	{ "PHP cuts padding off", 0, CORE, "0006510a" IPV4_64 "00000000", OUT "0800" IPV4_9 },
	{ "PHP in pipe mode leaves the payload's TTL", PIPE, CORE,
	  "0006510a" IPV4_64, OUT "0800" IPV4_64 },
	{ "PHP hands the TTL to the SLI, and not to the SL or the payload", 0, CORE,
	  "0006500a" PAIR IPV4_64, OUT "8847 0000b009 003e9101" IPV4_64 },
	{ "PHP in pipe mode leaves the SLI's TTL", PIPE, CORE,
	  "0006500a" PAIR IPV4_64, OUT "8847" PAIR IPV4_64 },
	{ "an explicit null above a label is popped, and its TTL copied inward", 0, CORE,
	  "0000000a 00064140" IPV4_64, OUT "8847 000c8109" IPV4_64 },
	{ "in pipe mode the label under an explicit null has its own TTL", PIPE, CORE,
	  "0000200a 00064140" IPV4_64, OUT "8847 000c813f" IPV4_64 },
	{ "the label under a pair is processed as normal", 0, CORE,
	  "0000b00a 003e9001 00064140" IPV4_64, OUT "8847 000c8109" IPV4_64 },
	{ "plain labels cross a boundary inward", 0, BOUNDARY,
	  "0006410a" IPV4_64, OUT "8847 000c8109" IPV4_64 },
	{ "an entropy label of 11 is no SLI", 0, BOUNDARY,
	  "0006400a 0000700a 0000b100" IPV4_64, OUT "8847 000c8009 0000700a 0000b100" IPV4_64 },
	{ "240 is no SLI without label 15", EXTENDED, BOUNDARY,
	  "0006400a 000f010a" IPV4_64, OUT "8847 000c8009 000f010a" IPV4_64 },
	{ "a pair that ends here does not cross the boundary", 0, CORE,
	  "0000b00a 003e9001 00068140" IPV4_64,
	  "020000000013 020000000003 8847 000c8109" IPV4_64 },
};

static const struct rewrite delivered[] = {
	{ "the SLI gives the TTL after PHP", 0, CORE, "0000b00a 003e9101" IPV4_64, IPV4_10 },
	{ "so it does for IPv6", 0, CORE, "0000b00a 003e9101" IPV6("40"), IPV6("0a") },
	{ "the LSP label gives the TTL where there is one", 0, CORE,
	  "0006700a" PAIR IPV4_64, IPV4_10 },
	{ "so does an explicit null", 0, CORE, "0000000a" PAIR IPV4_64, IPV4_10 },
	{ "so does label 15", EXTENDED, CORE, "0000f00a 000f0040 003e9101" IPV4_64, IPV4_10 },
	{ "pipe mode leaves the payload's TTL", PIPE, CORE, "0000b00a 003e9101" IPV4_64, IPV4_64 },
	{ "IPv4 explicit null", INCAPABLE, CORE, "0000010a" IPV4_64 "0000", IPV4_10 },
	{ "IPv6 explicit null", 0, CORE, "0000210a" IPV6("40"), IPV6("0a") },
	{ "only the bottom null names the family", 0, CORE,
	  "0000000a 00002140" IPV6("40"), IPV6("0a") },
	{ "a last hop is left to the kernel", 0, CORE, "00002101" IPV6("40"), IPV6("01") },
	{ "an SL that equals the SLI is only an SL", EXTENDED, CORE,
	  "0000f00a 000f000a 000f0101" IPV4_64, IPV4_10 },
	{ "a packet that is no longer steered goes back", 0, INGRESS,
	  "60000000 00081140" ADDRESS6("01") ADDRESS6("03") UDP,
	  "60000000 00081140" ADDRESS6("01") ADDRESS6("03") UDP },
};

static const struct {
	enum drop_reason reason;
	unsigned options;
	uint32_t ifindex;
	const char *in;
} dropped[] = {
	{ DROP_MPLS_DISABLED, 0, CUSTOMER, "0006410a" IPV4_64 },
	{ DROP_MPLS_DISABLED, 0, 99, "0006410a" IPV4_64 },
	{ DROP_MALFORMED, 0, CORE, "" },
	{ DROP_MALFORMED, 0, CORE, "0006400a 0000b0" },
	{ DROP_UNKNOWN_LABEL, 0, CORE, "fffff10a" IPV4_64 },
	{ DROP_UNKNOWN_LABEL, 0, CORE, "0000310a" IPV4_64 },
	{ DROP_UNKNOWN_LABEL, EXTENDED, CORE, PAIR IPV4_64 },
	{ DROP_UNKNOWN_LABEL, EXTENDED, CORE, "0000f00a 000f1040 003e9101" IPV4_64 },
	{ DROP_UNEXPECTED_LABEL, 0, CORE, "0006700a 0006410a" IPV4_64 },
	{ DROP_BAD_PAYLOAD, 0, CORE, "0000010a" IPV6("40") },
	{ DROP_BAD_PAYLOAD, 0, CORE, "0000210a" IPV4_64 },
	{ DROP_BAD_PAYLOAD, 0, CORE, "0006510a" IPV6("40") },
	{ DROP_BAD_PAYLOAD, 0, CORE, "0006710a" IPV6("40") },
	{ DROP_BAD_PAYLOAD, 0, CORE, PAIR "4500001c 00010000 401166ce 0a000001 0a000002" },
	{ DROP_STACK_TOO_DEEP, 0, CORE, EIGHT("00000040") "00000140" IPV4_64 },
	{ DROP_NO_ROUTE, 0, CORE, "0006a10a" IPV4_64 },
	{ DROP_NOT_CAPABLE, INCAPABLE, CORE, PAIR IPV4_64 },
	{ DROP_NOT_CAPABLE, INCAPABLE, CORE, "0006700a" PAIR IPV4_64 },
	{ DROP_BAD_SOURCE_LABEL, 0, CORE, "0000b140" IPV4_64 },
	{ DROP_BAD_SOURCE_LABEL, 0, CORE, "0000b040 0000f101" IPV4_64 },
	{ DROP_BAD_SOURCE_LABEL, 0, CORE, "0000b040 10010101" IPV4_64 },
	{ DROP_BOUNDARY_IN, 0, BOUNDARY, PAIR IPV4_64 },
	{ DROP_BOUNDARY_IN, 0, BOUNDARY, "0006400a" EIGHT("003e8040") PAIR IPV4_64 },
	{ DROP_BOUNDARY_IN, 0, BOUNDARY, "0006400a 0000700a 00007000" PAIR IPV4_64 },
	{ DROP_BOUNDARY_IN, EXTENDED, BOUNDARY, "0006400a 0000f00a 000f000a 003e9101" IPV4_64 },
	{ DROP_BOUNDARY_OUT, 0, CORE, "0006800a" EIGHT("003e8040") PAIR IPV4_64 },
	{ DROP_BOUNDARY_OUT, 0, CORE, "0006b10a" IPV4_64 },
	{ DROP_STACK_TOO_DEEP, 0, BOUNDARY, "0006400a" DEEP PAIR IPV4_64 },
	{ DROP_STACK_TOO_DEEP, 0, CORE, "0006800a" DEEP PAIR IPV4_64 },
};

static const char *const expired[] = {
	"00064101" IPV4_64,
	"00064100" IPV4_64,
	"00065001" PAIR IPV4_64,
	"00000001 00064140" IPV4_64,
	"0000b000 003e9101" IPV4_64,
};
/* clang-format on */

static void check_rewrite(const struct rewrite *rewrite, enum pipeline_verdict verdict, size_t skip)
{
	struct router *router = setup(rewrite->options);
	struct packet *packet = router_run_hex(router, rewrite->ifindex, rewrite->in);

	ck_assert_msg(packet->verdict == verdict, "%s: verdict %d", rewrite->behaviour,
		      packet->verdict);
	assert_hex(packet->frame + skip, packet->length - skip, rewrite->out);
	router_destroy(router);
}

TEST_EACH(frames_are_sent_as_specified, ARRAY_SIZE(sent))
{
	check_rewrite(&sent[_i], VERDICT_SEND, 0);
}

TEST_EACH(an_lsp_ends_as_specified, ARRAY_SIZE(delivered))
{
	check_rewrite(&delivered[_i], VERDICT_DELIVER, ETH_HLEN);
}

static void assert_untouched(struct router *router, const char *in)
{
	struct forward_source_counts counts = { 0 };

	assert_hex(router->packet.frame + ETH_HLEN, router->packet.length - ETH_HLEN, in);
	tables_source_counts(&router->tables, &counts);
	ck_assert_uint_eq(counts.rows.count, 0);
	for (uint32_t label = 100; label <= 107; label++)
		ck_assert_uint_eq(tables_label_counter(&router->tables, label).packets, 0);
}

TEST_EACH(each_drop_has_its_reason, ARRAY_SIZE(dropped))
{
	struct router *router = setup(dropped[_i].options);
	struct packet *packet = router_run_hex(router, dropped[_i].ifindex, dropped[_i].in);

	ck_assert_int_eq(packet->verdict, VERDICT_DROP);
	ck_assert_int_eq(packet->state.drop, dropped[_i].reason);
	assert_untouched(router, dropped[_i].in);
	router_destroy(router);
}

TEST_EACH(an_expired_packet_is_left_as_it_came, ARRAY_SIZE(expired))
{
	struct router *router = setup(0);

	ck_assert_int_eq(router_run_hex(router, CORE, expired[_i])->verdict, VERDICT_EXPIRED);
	assert_untouched(router, expired[_i]);
	router_destroy(router);
}

TEST(the_mtu_leaves_four_bytes_for_each_label)
{
	struct router *router = setup(0);
	const char *in = "0006400a" PAIR IPV4_64 "0000";

	router_set_link(router, OTHER_CORE, true, 12 + 27);
	ck_assert_int_eq(router_run_hex(router, CORE, in)->verdict, VERDICT_TOO_BIG);
	ck_assert_uint_eq(router->packet.state.mtu, 27);
	assert_untouched(router, in);
	router_set_link(router, OTHER_CORE, true, 12 + 28);
	ck_assert_int_eq(router_run_hex(router, CORE, in)->verdict, VERDICT_SEND);
	ck_assert_uint_eq(router->packet.length, ETH_HLEN + 12 + 28);
	router_destroy(router);
}

TEST(a_stack_that_is_longer_than_the_mtu_is_too_big_without_any_payload)
{
	struct router *router = setup(0);

	router_set_link(router, OTHER_CORE, true, 11);
	ck_assert_int_eq(router_run_hex(router, CORE, "0006400a" PAIR)->verdict, VERDICT_TOO_BIG);
	router_destroy(router);
}

TEST(a_packet_waits_untouched_for_its_neighbour)
{
	struct router *router = setup(0);
	struct nexthop neighbour = router_neighbour(OTHER_CORE);
	const char *in = "0006400a" PAIR IPV4_64;

	kernel_set_neighbour(router->kernel, &neighbour, NULL);
	tables_neighbour_changed(&router->tables, &neighbour);
	ck_assert_int_eq(router_run_hex(router, CORE, in)->verdict, VERDICT_UNRESOLVED);
	assert_untouched(router, in);
	kernel_set_neighbour(router->kernel, &neighbour, hex("02aabbccddee").data);
	tables_neighbour_changed(&router->tables, &neighbour);
	assert_hex(router_run_hex(router, CORE, in)->frame, ETH_ALEN, "02aabbccddee");
	router_destroy(router);
}

static struct forward_counter source_counter(struct router *router, uint16_t source, uint32_t label)
{
	struct forward_source_counts counts = { 0 };
	struct forward_counter counter = { 0 };

	tables_source_counts(&router->tables, &counts);
	VEC_FOREACH(row, &counts.rows)
		if (row->identifier == source && row->label == label)
			counter = row->counter;
	VEC_FREE(&counts.rows);
	return counter;
}

static void assert_counter(struct forward_counter counter, uint64_t packets, uint64_t bytes)
{
	ck_assert_uint_eq(counter.packets, packets);
	ck_assert_uint_eq(counter.bytes, bytes);
}

TEST(a_vpn_label_delivers_both_families_into_its_vrf_wherever_the_pair_is)
{
	static const char *const frames[] = {
		"0006c040 0000b040 003e9101" IPV4_64,
		"0006c040 0000b040 003e9101" IPV6("40"),
		"0000b040 003e9001 0006c140" IPV4_64,
		"00000040 0000b040 003e9001 0006c140" IPV6("40"),
	};
	struct router *router = setup(0);

	tables_set_label(&router->tables, 108,
			 &(struct forward_entry){ .action = FORWARD_ROUTE, .vrf = 7 });
	for (size_t i = 0; i < ARRAY_SIZE(frames); i++) {
		const struct packet *packet = router_run_hex(router, CORE, frames[i]);

		ck_assert_int_eq(packet->verdict, VERDICT_DELIVER);
		ck_assert_uint_eq(packet->state.vrf, 7);
	}
	assert_counter(source_counter(router, 1001, 108), 4, 2 * (28 + 48));
	assert_counter(source_counter(router, 1001, LABEL_NONE), 4, 2 * (28 + 48));
	/* An LSP that ends early must not hand another router's VPN label to one of our VRFs. */
	ck_assert_int_eq(router_run_hex(router, CORE, "00067040 0006c140" IPV4_64)->state.drop,
			 DROP_UNEXPECTED_LABEL);
	router_destroy(router);
}

TEST(every_router_counts_the_same_bytes_whatever_the_padding)
{
	struct router *router = setup(0);

	router_run_hex(router, INGRESS, IPV4_64);
	router_run_hex(router, CORE, "0006400a" PAIR IPV4_64 "000000000000");
	router_run_hex(router, CORE, "0006500a" EIGHT("003e8040") PAIR IPV4_64);
	router_run_hex(router, CORE, "0006700a" PAIR IPV4_64 "000000000000");
	router_run_hex(router, CORE, "0000b040 003ea001" PAIR IPV6("40"));
	assert_counter(tables_prefix_counter(&router->tables, VRF_GLOBAL, PREFIX("10.0.0.2/32")), 1,
		       28);
	assert_counter(tables_prefix_counter(&router->tables, VRF_GLOBAL, PREFIX("10.0.0.0/8")), 0,
		       0);
	assert_counter(tables_label_counter(&router->tables, 100), 1, 28);
	assert_counter(tables_label_counter(&router->tables, 103), 1, 28);
	assert_counter(source_counter(router, 1001, 100), 1, 28);
	assert_counter(source_counter(router, 1001, 101), 1, 28);
	assert_counter(source_counter(router, 1001, LABEL_NONE), 2, 28 + 48);
	assert_counter(source_counter(router, 1002, LABEL_NONE), 1, 48);

	tables_clear_counters(&router->tables);
	assert_counter(tables_prefix_counter(&router->tables, VRF_GLOBAL, PREFIX("10.0.0.2/32")), 0,
		       0);
	assert_counter(tables_label_counter(&router->tables, 100), 0, 0);
	assert_counter(source_counter(router, 1001, 100), 0, 0);
	assert_counter(source_counter(router, 1001, LABEL_NONE), 0, 0);
	router_destroy(router);
}

TEST(counters_outlive_a_changed_entry_but_not_a_removed_one)
{
	struct router *router = setup(0);

	router_run_hex(router, CORE, "0006400a" PAIR IPV4_64);
	tables_set_label(&router->tables, 100, SEND(AF_INET, POP(CORE)));
	assert_counter(tables_label_counter(&router->tables, 100), 1, 28);
	assert_counter(source_counter(router, 1001, 100), 1, 28);
	tables_set_label(&router->tables, 100, NULL);
	tables_set_label(&router->tables, 100, SEND(AF_INET, POP(CORE)));
	assert_counter(tables_label_counter(&router->tables, 100), 0, 0);
	assert_counter(source_counter(router, 1001, 100), 0, 0);
	router_destroy(router);
}

TEST(a_full_transit_table_says_so_and_the_egress_still_counts)
{
	struct router *router = setup(0);

	for (uint32_t i = 0; i < SOURCES_TRANSIT_MAX; i++)
		sources_counter(&router->tables.sources, 16 + i % 256, 1000 + i / 256)->packets++;
	ck_assert_int_eq(router_run_hex(router, CORE, "0006400a" PAIR IPV4_64)->verdict,
			 VERDICT_SEND);
	router_run_hex(router, CORE, PAIR IPV4_64);
	ck_assert(test_logged("65536 pairs of source and label"));
	assert_counter(source_counter(router, 1001, 100), 0, 0);
	assert_counter(source_counter(router, 1001, LABEL_NONE), 1, 28);
	router_destroy(router);
}

/* A bit for each of 64 flows, set if it leaves by CORE. Each varies the byte `from_end`. */
static uint64_t choices(struct router *router, const char *in, size_t from_end)
{
	struct bytes bytes = hex(in);
	uint64_t bits = 0;

	for (int flow = 0; flow < 64; flow++) {
		bytes.data[bytes.size - from_end] = flow;

		struct packet *packet = router_run(router, CORE, bytes.data, bytes.size);
		bool first = packet->state.ifindex == CORE;

		ck_assert_int_eq(packet->verdict, VERDICT_SEND);
		assert_hex(packet->frame + ETH_HLEN, 2, "000c");
		ck_assert_uint_eq(packet->frame[ETH_HLEN + 2] >> 4, first ? 0x9 : 0xa);
		bits |= (uint64_t)first << flow;
	}
	return bits;
}

#define SOURCE_PORT 7
#define IPV4_SOURCE 13
#define IPV6_SOURCE 25

static void assert_spread(uint64_t bits)
{
	ck_assert_int_ge(__builtin_popcountll(bits), 16);
	ck_assert_int_le(__builtin_popcountll(bits), 48);
}

TEST(ecmp_spreads_flows_and_a_source_label_moves_none)
{
	struct router *router = setup(0), *extended = setup(EXTENDED);
	uint64_t plain = choices(router, "0006910a" IPV4_64, SOURCE_PORT);

	assert_spread(plain);
	assert_spread(choices(router, "0006910a" IPV6("40"), SOURCE_PORT));
	ck_assert_uint_eq(choices(router, "00069e33" PAIR IPV4_9, SOURCE_PORT), plain);
	ck_assert_uint_eq(choices(router, "0006900a 0000b040 01234101" IPV4_64, SOURCE_PORT),
			  plain);
	ck_assert_uint_eq(
		choices(extended, "0006900a 0000f00a 000f000a 003e9101" IPV4_64, SOURCE_PORT),
		plain);
	router_destroy(router);
	router_destroy(extended);
}

/* A fair coin is so far off once in ten million tries. */
TEST(no_router_sends_a_run_of_source_ports_mostly_one_way)
{
	struct router *router = setup(0);

	for (uint32_t router_id = 1; router_id <= 2000; router_id++) {
		router->tables.settings.salt = router_id * 0x85ebca6b;

		int first = __builtin_popcountll(choices(router, "0006910a" IPV4_64, SOURCE_PORT));

		ck_assert_int_le(abs(first - 32), 20);
	}
	router_destroy(router);
}

static void assert_one_path(uint64_t bits)
{
	ck_assert(bits == 0 || bits == UINT64_MAX);
}

TEST(transit_can_hash_on_the_entropy_label_alone)
{
	struct router *router = setup(0);
	const char *in = "0006900a 0000700a 12345100" IPV4_64;

	assert_spread(choices(router, in, SOURCE_PORT));
	router->config->entropy_label.hash_alone = true;
	tables_configure(&router->tables, router->config);
	assert_one_path(choices(router, in, SOURCE_PORT));
	assert_spread(choices(router, in, 28 + 3));
	assert_spread(choices(router, "0006910a" IPV4_64, SOURCE_PORT));
	router_destroy(router);
}

TEST(a_frame_whose_address_looks_like_ip_is_not_hashed_as_ip_in_transit)
{
	struct router *router = setup(0);

	assert_spread(choices(router, "0006900a 003e810a" IPV4_64, SOURCE_PORT));
	assert_spread(choices(router, "0006900a 003e810a" IPV6("40"), SOURCE_PORT));
	assert_one_path(choices(router, "0006900a 003e810a" IPV4("40", "0001"), SOURCE_PORT));
	assert_one_path(choices(router, "0006900a 003e810a" IPV6("40") "00", SOURCE_PORT + 1));
	router_destroy(router);
}

TEST(no_label_under_the_first_moves_a_pseudowire)
{
	struct router *router = setup(0);
	uint64_t plain = choices(router, "0006900a 003e810a 00000000" UDP, 5);

	assert_one_path(plain);
	ck_assert_uint_eq(choices(router, "0006900a 003e900a 003e810a 00000000" UDP, 5), plain);
	router_destroy(router);
}

TEST(two_routers_choose_independently)
{
	struct router *router = setup(0);
	uint64_t first = choices(router, "0006910a" IPV4_64, SOURCE_PORT);

	router->config->router_id++;
	tables_configure(&router->tables, router->config);
	assert_spread(first ^ choices(router, "0006910a" IPV4_64, SOURCE_PORT));
	router_destroy(router);
}

TEST(all_fragments_of_a_datagram_take_one_path)
{
	struct router *router = setup(0);
	const char *first4 = "0006910a 4500001c 00012000 40110000 0a000001 0a000002" UDP;
	const char *last4 =
		"0006910a 4500001c 00010001 40110000 0a000001 0a000002 01020304 05060708";
	const char *first6 =
		"0006910a 60000000 00082c40" ADDRESS6("01") ADDRESS6("02") " 11000001 00000007";
	const char *last6 =
		"0006910a 60000000 00082c40" ADDRESS6("01") ADDRESS6("02") " 11000008 00000007";

	assert_spread(choices(router, first4, IPV4_SOURCE));
	ck_assert_uint_eq(choices(router, first4, IPV4_SOURCE),
			  choices(router, last4, IPV4_SOURCE));
	ck_assert_uint_eq(choices(router, first6, IPV6_SOURCE),
			  choices(router, last6, IPV6_SOURCE));
	router_destroy(router);
}

TEST(flows_avoid_a_link_that_is_down)
{
	struct router *router = setup(0);

	router_set_link(router, OTHER_CORE, false, 1500);
	ck_assert_uint_eq(choices(router, "0006910a" IPV4_64, SOURCE_PORT), UINT64_MAX);
	ck_assert_int_eq(router_run_hex(router, CORE, "0006410a" IPV4_64)->verdict, VERDICT_DROP);
	ck_assert_int_eq(router->packet.state.drop, DROP_LINK_DOWN);
	router_destroy(router);
}

TEST(no_truncated_packet_is_delivered)
{
	struct router *router = setup(0);
	struct bytes frames[] = { hex("0000000a" PAIR IPV4_64), hex("0000200a" PAIR IPV6("40")) };

	for (size_t i = 0; i < ARRAY_SIZE(frames); i++)
		for (size_t size = 0; size <= frames[i].size; size++)
			ck_assert_int_eq(router_run(router, CORE, frames[i].data, size)->verdict,
					 size < frames[i].size ? VERDICT_DROP : VERDICT_DELIVER);
	router_destroy(router);
}
