/* Labelled packets with Flow-IDs, written out from RFC 9714, and what is counted for them. */
#include <stdio.h>

#include "forward/software/icmp.h"
#include "tests/unit/forward/router.h"

#define FLI " 0000f040 00012040 " /* the extension label and the indicator, with TTL 64 */
#define ID_500 FLI "001f4000 "
#define LAST_500 FLI "001f4100 "
#define LAST_600 FLI "00258100 "
#define SWAP_100 "0006403e" /* two hops from the ingress, and so the third router */
#define SWAPPED "000c803d"

enum {
	SHALLOW = 1, /* it reads four labels */
	NO_SERVICE = 2,
	PENULTIMATE = 4,
	INCAPABLE = 8,
	TWO_IDS = 16,
	PIPE = 32
};

/* In hex, the labels 100 to 104 are 64 to 68, and the domain-wide 900 is 384. */
static struct router *setup(unsigned options)
{
	struct router *router = router_create();
	struct tables *tables = &router->tables;

	router->config->forwarding.ttl_mode = options & PIPE ? TTL_PIPE : TTL_UNIFORM;
	router->config->domain_labels = (struct config_label_range){ 900, 999 };
	tables_configure(tables, router->config);
	if (!(options & INCAPABLE))
		tables->settings.flow = (struct flow_settings){
			.period = 1,
			.readable_depth = options & SHALLOW ? 4 : 32,
			.pops = true,
			.penultimate_pop = options & PENULTIMATE,
			.reads_service = !(options & NO_SERVICE),
			.two_ids = options & TWO_IDS,
		};
	tables_set_label(tables, 100, SEND(AF_INET, PATH(OTHER_CORE, LSP(200))));
	tables_set_label(tables, 101, SEND(AF_INET, POP(OTHER_CORE)));
	tables_set_label(tables, 102,
			 SEND(AF_INET, PATH(CORE, LSP(201)), PATH(OTHER_CORE, LSP(202))));
	tables_set_label(tables, 103, &(struct forward_entry){ .action = FORWARD_ROUTE, AF_INET });
	tables_set_label(tables, 104, SEND(AF_INET, PATH(BOUNDARY, LSP(200))));
	tables_set_label(tables, 900, &(struct forward_entry){ .action = FORWARD_POP });
	return router;
}

/* Such as "500/1 1>2 marked": the ID, the colour, and the interfaces in and out. */
static void assert_counted(const struct router *router, const char *expected)
{
	char text[256] = "";
	FILE *out = fmemopen(text, sizeof(text), "w");

	for (int colour = 0; colour < 2; colour++) {
		const struct ledger *ledger = &router->tables.tallies[colour];
		const struct forward_tally *row = ledger->items;

		for (size_t i = 0; i < ledger->count; i++, row++) {
			uint32_t entry = row->passage.entry;

			ck_assert(row->tally.packets == 1 && row->tally.bytes == 28);
			fprintf(out, "%s%u/%d %u>%u%s%s%s", ftell(out) ? ", " : "",
				mpls_label(entry), colour, row->passage.inlet, row->passage.outlet,
				entry & PASSAGE_POPPED ? " popped" : "",
				entry & PASSAGE_STOPPED ? " stopped" : "",
				row->tally.marks ? " marked" : "");
		}
	}
	fclose(out);
	ck_assert_str_eq(text, expected);
}

static const struct {
	unsigned options;
	const char *in, *out, *counted;
} passes[] = {
	{ 0, SWAP_100 LAST_500 IPV4_64, "8847" SWAPPED LAST_500 IPV4_64, "500/0 1>2" },
	{ 0, SWAP_100 FLI "001f4d00" IPV4_64, "8847" SWAPPED FLI "001f4d00" IPV4_64,
	  "500/1 1>2 marked" },
	{ TWO_IDS, SWAP_100 FLI "001f5100" IPV4_64, NULL, "500/1 1>2" },
	{ 0, SWAP_100 FLI "001f4300" IPV4_64, NULL, "" }, /* edge to edge */
	{ 0, FLI "001f4300" IPV4_64, "0800" IPV4_64, "500/0 1>0 popped" },
	{ INCAPABLE, SWAP_100 LAST_500 IPV4_64, "8847" SWAPPED LAST_500 IPV4_64, "" },
	/* Figure 4, Figure 3, and a transport's ID under two segments. */
	{ 0, SWAP_100 ID_500 "00067040" LAST_600 IPV4_64, NULL, "500/0 1>2, 600/0 1>2" },
	{ NO_SERVICE, SWAP_100 ID_500 "00067040" LAST_600 IPV4_64, NULL, "500/0 1>2" },
	{ SHALLOW, SWAP_100 ID_500 "00067040" LAST_600 IPV4_64, NULL, "500/0 1>2" },
	{ 0, SWAP_100 "00067040" LAST_600 IPV4_64, NULL, "600/0 1>2" },
	{ NO_SERVICE, SWAP_100 "00067040" LAST_600 IPV4_64, NULL, "" },
	{ SHALLOW, SWAP_100 "00067040" LAST_600 IPV4_64, NULL, "" },
	{ NO_SERVICE, SWAP_100 "00385040" LAST_500 IPV4_64, NULL, "500/0 1>2" },
	{ SHALLOW | NO_SERVICE, ID_500 "00067040" LAST_600 IPV4_64, "0800" IPV4_64,
	  "500/0 1>0 popped, 600/0 1>0 popped" },
	/* The penultimate hop. The TTL at the egress is the extension label's, and never the ID's.
	 */
	{ 0, "0006500a" LAST_500 IPV4_64, "8847 0000f009 00012040 001f4100" IPV4_64, "500/0 1>2" },
	{ 0, "0000f009 00012040 001f4100" IPV4_64, "0800" IPV4_9, "500/0 1>0 popped" },
	{ PENULTIMATE, "0006500a" LAST_500 IPV4_64, "0800" IPV4_9, "500/0 1>0 popped" },
	{ PENULTIMATE, "0006500a" ID_500 "00067040" LAST_600 IPV4_64,
	  "8847 00067009" LAST_600 IPV4_64, "500/0 1>0 popped, 600/0 1>2" },
	/* A segment ends, with or without its label, and a copy of the ID goes on. */
	{ PIPE, "0038400a" ID_500 "00064040" LAST_500 IPV4_64, "8847 000c8009" LAST_500 IPV4_64,
	  "500/0 1>2" },
	{ PIPE, "0000f00a 00012040 001f4000 00064040" LAST_500 IPV4_64,
	  "8847 000c8009" LAST_500 IPV4_64, "500/0 1>2" },
	{ 0, ID_500 "00007040 12345000 0000b040 003e9101" IPV4_64, "0800" IPV4_64,
	  "500/0 1>0 popped" },
};

TEST_EACH(a_flow_id_is_passed_on_or_popped_and_counted_as_specified, ARRAY_SIZE(passes))
{
	struct router *router = setup(passes[_i].options);
	const struct packet *packet = router_run_hex(router, CORE, passes[_i].in);

	ck_assert(packet->verdict == VERDICT_SEND || packet->verdict == VERDICT_DELIVER);
	if (passes[_i].out)
		assert_hex(packet->frame + 2 * ETH_ALEN, packet->length - 2 * ETH_ALEN,
			   passes[_i].out);
	assert_counted(router, passes[_i].counted);
	router_destroy(router);
}

static const struct {
	unsigned options;
	uint32_t ifindex;
	const char *in;
	enum drop_reason reason;
	const char *counted;
} refusals[] = {
	{ INCAPABLE, CORE, LAST_500 IPV4_64, DROP_FLOW_NOT_CAPABLE, "" },
	{ 0, CORE, FLI "0000f100" IPV4_64, DROP_BAD_FLOW_ID, "" },
	{ 0, CORE, "0000f040 00012140" IPV4_64, DROP_BAD_FLOW_ID, "" },
	{ 0, CORE, SWAP_100 "0000f040 00012140" IPV4_64, DROP_BAD_FLOW_ID, "" },
	{ 0, CORE, SWAP_100 "0000f140" IPV4_64, DROP_BAD_FLOW_ID, "" },
	{ 0, BOUNDARY, SWAP_100 "00067040" LAST_600 IPV4_64, DROP_BOUNDARY_IN, "" },
	{ INCAPABLE, BOUNDARY, SWAP_100 LAST_500 IPV4_64, DROP_BOUNDARY_IN, "" },
	{ 0, CORE, "00068040" LAST_500 IPV4_64, DROP_BOUNDARY_OUT, "500/0 1>0 stopped" },
	{ 0, CORE, "00077040" LAST_500 IPV4_64, DROP_UNKNOWN_LABEL, "500/0 1>0 stopped" },
};

TEST_EACH(a_bad_or_stray_flow_id_is_dropped_and_only_the_domain_s_own_is_counted,
	  ARRAY_SIZE(refusals))
{
	struct router *router = setup(refusals[_i].options);
	const struct packet *packet = router_run_hex(router, refusals[_i].ifindex, refusals[_i].in);

	ck_assert_int_eq(packet->verdict, VERDICT_DROP);
	ck_assert_int_eq(packet->state.drop, refusals[_i].reason);
	assert_counted(router, refusals[_i].counted);
	router_destroy(router);
}

TEST(a_packet_that_waits_for_its_neighbour_arrives_once_and_leaves_once)
{
	struct router *router = setup(0);
	struct nexthop neighbour = router_neighbour(OTHER_CORE);
	struct packet again;

	kernel_set_neighbour(router->kernel, &neighbour, NULL);
	tables_neighbour_changed(&router->tables, &neighbour);
	again = *router_run_hex(router, CORE, SWAP_100 LAST_500 IPV4_64);
	router_set_link(router, OTHER_CORE, true, 1500);
	again.rerun = true;
	packets_run(&router->tables, &again, 1);
	assert_counted(router, "500/0 1>0 stopped, 500/0 0>2");
	router_destroy(router);
}

TEST(an_error_that_follows_the_lsp_is_no_part_of_the_flow)
{
	struct router *router = setup(0);
	uint8_t bytes[64];
	struct writer writer = writer_of(bytes, sizeof(bytes));

	router_run_hex(router, CORE, "00064001" ID_500 "00067040" LAST_600 IPV4_64);
	ck_assert(icmp_write_onward_stack(&writer, &router->packet));
	assert_hex(bytes + ETH_HLEN, writer.used - ETH_HLEN, "000640ff 000671ff");
	assert_counted(router, "500/0 1>0 stopped, 600/0 1>0 stopped");
	router_destroy(router);
}

/* Over IP, and then over a payload that leaves only the labels to hash. */
TEST_EACH(no_flow_id_or_colour_changes_the_path, 2)
{
	struct router *router = setup(0);
	const char *payload = _i ? "00000000" : IPV4_64;
	unsigned interfaces = 0;
	char text[256];

	for (uint32_t i = 0; i < 64; i++) {
		uint32_t ifindex;

		router->tables.settings.salt = i * 0x85ebca6b;
		snprintf(text, sizeof(text), "00066140 %s", payload);
		ifindex = router_run_hex(router, CORE, text)->state.ifindex;
		snprintf(text, sizeof(text), "00066040" FLI "%08x %s",
			 mpls_entry(500 + i, i, true, 0), payload);
		ck_assert_uint_eq(router_run_hex(router, CORE, text)->state.ifindex, ifindex);
		interfaces |= ifindex;
	}
	ck_assert_uint_eq(interfaces, CORE | OTHER_CORE);
	router_destroy(router);
}
