/* An ingress: its flows, the packets that they match, and the reports that follow. */
#include <stdio.h>

#include "inband/state.h"
#include "tests/unit/forward/router.h"
#include "tests/unit/lsr/bench.h"

#define ROUTER "'router-id': '192.0.2.1', 'forwarding': {'interface': ['eth1', 'eth2']}"
#define MEASURING(members) ROUTER ", 'measurement': {'block-period': 3600000, " members "}"
#define FLOW(name, id, match) "{'name': '" name "', 'transport-id': " #id ", 'match': {" match "}}"
#define FRAGMENT " 4500001c 00012000 401146ce 0a000001 0a000002" UDP
#define EXPEDITED " 45b8001c 00010000 40116616 0a000001 0a000002" UDP

static struct router *router;
static struct backend backend;
static struct forward *forward;
static struct config *config;
static struct lsr *lsr;
static struct inband *inband;
static struct error error;

static struct tables *get_tables(UNUSED struct backend *own)
{
	return &router->tables;
}

static void set_prefix(UNUSED struct backend *own, uint16_t vrf, const struct prefix *prefix,
		       const struct forward_entry *entry)
{
	tables_set_prefix(&router->tables, vrf, prefix, entry);
}

static void destroy(UNUSED struct backend *own)
{
	router_destroy(router);
}

static const struct backend_ops ops = { "tables", .tables = get_tables, .set_prefix = set_prefix,
					.destroy = destroy };

static void add_lsp(const char *fec)
{
	union lsp_buffer buffer = { .lsp = { test_prefix(fec), .hop_count = 1,
					     .local_label = LABEL_NONE } };

	buffer.lsp.hops[0] = (struct lsp_hop){ router_neighbour(OTHER_CORE), 1, 200 };
	lsr_set_lsp(lsr, &buffer.lsp);
}

static void start(const char *text)
{
	router = router_create();
	backend.ops = &ops;
	forward = forward_wrap(&backend);
	config = bench_config("%s", text);
	lsr = lsr_create(router->kernel, forward, config);
	inband = inband_create(lsr);
	add_lsp("10.0.0.0/24");
	add_lsp("2001:db8::/64");
}

static void reload(const char *text)
{
	struct config *old = config;

	config = bench_config("%s", text);
	lsr_configure(lsr, config, 0);
	inband_configure(inband);
	config_free(old);
}

static void stop(void)
{
	inband_destroy(inband);
	lsr_destroy(lsr);
	forward_destroy(forward);
	config_free(config);
}

/* The Flow-ID label that the packet is given, or 0. */
static uint32_t entry_for(const char *hex_packet)
{
	const struct packet *packet;
	uint32_t entry;

	lsr_run(lsr, 0);
	packet = router_run_hex(router, 0, hex_packet);
	ck_assert_int_eq(packet->verdict, VERDICT_SEND);
	memcpy(&entry, packet->frame + ETH_HLEN + 3 * MPLS_ENTRY_SIZE, sizeof(entry));
	return packet->frame[ETH_HLEN + 2] & 1 ? 0 : ntohl(entry);
}

static struct flow_spec to_port(uint32_t number)
{
	struct flow_spec flow = { .match.destination_port = number, .transport_id = 1000 + number };

	snprintf(flow.name, sizeof(flow.name), "p%u", number);
	return flow;
}

static bool provision(struct flow_spec flow)
{
	return inband_provision(inband, &flow, &error);
}

static void assert_refused(struct flow_spec flow, const char *reason)
{
	ck_assert(!provision(flow));
	ck_assert_msg(strstr(error.text, reason), "%s", error.text);
}

/* The packets are UDP from port 4096 of 10.0.0.1 to port 8192 of 10.0.0.2. */
static const struct {
	const char *flows, *packet;
	uint32_t id;
} matches[] = {
	{ FLOW("a", 16, ""), IPV4_64, 16 },
	{ FLOW("a", 16, ""), IPV6("40"), 16 },
	{ FLOW("a", 16, "'source': '0.0.0.0/0'") "," FLOW("b", 17, "'source': '::/0'"), IPV6("40"),
	  17 },
	{ FLOW("a", 16,
	       "'source': '10.0.0.0/31', 'destination': '10.0.0.2/31', 'protocol': 17,"
	       "'source-port': 4096, 'destination-port': 8192, 'dscp': 0"),
	  IPV4_64, 16 },
	{ FLOW("a", 16, "'destination': '2001:db8::2/128', 'source-port': 4096"), IPV6("40"), 16 },
	{ FLOW("a", 16, "'source': '10.0.0.2/31'"), IPV4_64, 0 },
	{ FLOW("a", 16, "'destination': '10.0.0.3/32'"), IPV4_64, 0 },
	{ FLOW("a", 16, "'protocol': 6"), IPV4_64, 0 },
	{ FLOW("a", 16, "'source-port': 8192"), IPV4_64, 0 },
	{ FLOW("a", 16, "'dscp': 0"), EXPEDITED, 0 },
	{ FLOW("a", 16, "'dscp': 46"), EXPEDITED, 16 },
	{ FLOW("a", 16, "'destination-port': 8192") "," FLOW("b", 17, "'protocol': 17"), FRAGMENT,
	  17 },
	{ FLOW("a", 16, "'destination-port': 8192") "," FLOW("b", 17, "'protocol': 17"), IPV4_64,
	  16 },
	{ FLOW("a", 16, "'destination': '10.0.0.0/8', 'source': '10.0.0.1/32'") "," FLOW(
		  "b", 17, "'destination': '10.0.0.0/16'"),
	  IPV4_64, 17 },
};

TEST_EACH(a_packet_gets_the_id_of_the_most_specific_flow_that_matches, ARRAY_SIZE(matches))
{
	char text[1024];

	snprintf(text, sizeof(text), MEASURING("'flow': [%s]"), matches[_i].flows);
	start(text);
	ck_assert_uint_eq(mpls_label(entry_for(matches[_i].packet)), matches[_i].id);
	stop();
}

TEST(the_colour_follows_the_clock_and_one_packet_of_a_block_has_the_delay_mark)
{
	start(MEASURING("'flow': [" FLOW("a", 500, "") "]"));
	router->tables.settings.flow.period = 1ULL << 62; /* so that it is block 0 until 2116 */
	ck_assert_uint_eq(entry_for(EXPEDITED), 0x001f4500);
	assert_hex(router->packet.frame + ETH_HLEN, 12, "000c8a40 0000fa40 00012a40");
	ck_assert_uint_eq(entry_for(IPV6("40")), 0x001f4100);
	router->tables.settings.flow.clock_offset = 1LL << 62;
	ck_assert_uint_eq(entry_for(IPV4_64), 0x001f4d00);
	ck_assert_uint_eq(entry_for(IPV4_64), 0x001f4900);
	stop();
}

TEST(flows_are_provisioned_up_to_the_limit_and_a_withdrawal_makes_room)
{
	start(MEASURING("'flow': []"));
	for (uint32_t i = 1; i <= FLOW_LIMIT; i++)
		ck_assert(provision(to_port(i)));
	assert_refused(to_port(20000), "already measures 16384 flows, which is its limit");
	ck_assert(provision(to_port(5)));
	ck_assert_uint_eq(mpls_label(entry_for(IPV4_64)), 1000 + 8192);
	ck_assert(inband_withdraw(inband, "p8192") && !inband_withdraw(inband, "p8192"));
	ck_assert_uint_eq(entry_for(IPV4_64), 0);
	ck_assert(provision(to_port(20000)));
	stop();
}

TEST(a_flow_that_is_invalid_or_clashes_is_refused_with_the_reason)
{
	start(MEASURING("'flow': [" FLOW("own", 500, "'protocol': 6") "]"));
	assert_refused((struct flow_spec){ "own", .transport_id = 16 },
		       "configuration has that name");
	assert_refused((struct flow_spec){ "a", .service_id = 500 }, "flow own has Flow-ID 500");
	assert_refused((struct flow_spec){ "a", { .protocol = 6 }, .service_id = 16 },
		       "flow own has the same match");
	assert_refused((struct flow_spec){ "a", .transport_id = 15 }, "15 is outside 16..1048575");
	assert_refused((struct flow_spec){ "a", .transport_id = 16, .service_id = 16 },
		       "must differ");
	assert_refused((struct flow_spec){ "a", { .vrf = "red" }, .service_id = 16 }, "no vrf red");
	assert_refused((struct flow_spec){ .name = "a" }, "give a transport-id");
	for (uint32_t length = 1; length <= FLOW_SHAPE_LIMIT; length++) {
		struct flow_spec flow = to_port(length);

		flow.match.source = prefix_of(ADDR("10.0.0.1"), length);
		if (length < FLOW_SHAPE_LIMIT)
			ck_assert(provision(flow));
		else
			assert_refused(flow, "already use 32 combinations");
	}
	ck_assert(!inband_withdraw(inband, "own"));
	stop();
}

TEST(a_reload_keeps_provisioned_flows_unless_they_clash_with_it)
{
	start(MEASURING("'flow': [" FLOW("own", 500, "") "]"));
	ck_assert(provision(to_port(2)) && provision(to_port(3)) && provision(to_port(8192)));
	reload(MEASURING(
		"'flow-id': {'colouring': 'two-ids'}, 'flow': [" FLOW("own", 1002, "") "]"));
	ck_assert(test_logged("flow p2 is no longer measured: a configured flow takes its place"));
	ck_assert(test_logged("flow p3 is no longer measured: Flow-ID 1003 must be even"));
	ck_assert_str_eq(inband_provisioned_after(inband, "")->name, "p8192");
	ck_assert(!inband_provisioned_after(inband, "p8192"));
	ck_assert_uint_eq(mpls_label(entry_for(FRAGMENT)) & ~1, 1002);

	reload(ROUTER);
	ck_assert_uint_eq(entry_for(IPV4_64), 0);
	ck_assert_int_eq(inband_run(inband, 0), LSR_EGRESS_LINGER);
	ck_assert(router->tables.settings.flow.pops);
	ck_assert(inband_run(inband, LSR_EGRESS_LINGER) == NEVER &&
		  !router->tables.settings.flow.pops);
	stop();
}

TEST(unmeasured_flows_are_sighted_up_to_a_limit)
{
	struct forward_sightings sightings;
	struct bytes packet = hex(EXPEDITED);
	struct flow_spec flow = { "seen", .transport_id = 16 };

	start(MEASURING("'flow-id': {'report-new-flows': true}"));
	ck_assert(!entry_for(EXPEDITED) && !entry_for(EXPEDITED));
	for (uint16_t port = 0; port < 2 * FLOW_MAX_SIGHTINGS; port++) {
		memcpy(packet.data + 22, &(uint16_t){ htons(20000 + port) }, sizeof(port));
		ck_assert_int_eq(router_run(router, 0, packet.data, packet.size)->verdict,
				 VERDICT_SEND);
	}
	sightings = forward_take_sightings(forward);
	ck_assert_uint_eq(sightings.rows.count, 4096);
	ck_assert(sightings.rows.items->volume.packets == 2 &&
		  sightings.rows.items->volume.bytes == 56);
	ck_assert(flow_match_of(lsr, &sightings.rows.items->key, &flow.match) && provision(flow));
	ck_assert(flow.match.dscp == 46 && flow.match.destination_port == 8192);
	ck_assert_uint_eq(mpls_label(entry_for(EXPEDITED)), 16);
	ck_assert_uint_eq(forward_take_sightings(forward).rows.count, 0);
	VEC_FREE(&sightings.rows);
	stop();
}

static enum inband_doubt read_block(void)
{
	struct forward_tallies tallies = forward_take_tallies(forward, 0);
	struct block_record block = points_add_block(
		&inband->points, (struct block_record){ .number = 2 }, &tallies, 0);

	VEC_FREE(&tallies.rows);
	return block.doubt;
}

static struct inband_report only_report(void)
{
	ck_assert_int_eq(read_block(), INBAND_TRUSTED);

	struct point_reports reports = points_report(&inband->points);
	struct inband_report report = reports.list.items[0];

	ck_assert(reports.list.count == 1 && report.flow_id == 500 &&
		  report.layer == INBAND_TRANSPORT);
	ck_assert(report.role == INBAND_INGRESS && report.direction == INBAND_OUT);
	ck_assert_str_eq(report.name, "a");
	VEC_FREE(&reports.list);
	return report;
}

TEST(an_ingress_reports_its_flow_in_every_block_and_forgets_an_idle_interface)
{
	struct inband_report report;

	start(MEASURING("'flow': [" FLOW("a", 500, "") "]"));
	router->tables.settings.flow.period = 1ULL << 62;
	ck_assert(!only_report().ifindex && entry_for(IPV4_64) && entry_for(IPV4_64));
	report = only_report();
	ck_assert(report.packets == 2 && report.bytes == 56 && report.marked_at);
	ck_assert_str_eq(report.interface, "eth2");
	ck_assert(addr_equal(&report.next_hop, ADDR("10.1.2.2")));
	for (int i = 0; i < INBAND_IDLE_BLOCKS; i++) {
		report = only_report();
		ck_assert(report.ifindex == OTHER_CORE && !report.packets && !report.marked_at);
	}
	ck_assert(!only_report().ifindex);
	stop();
}

TEST(a_block_with_more_ids_than_counters_is_in_doubt_and_its_packets_still_pass)
{
	struct bytes packet = hex("0000f040 00012040 00000100" IPV4_64);
	size_t delivered = 0;

	start(MEASURING("'flow': []"));
	for (uint32_t id = 16; id <= 16 + FLOW_MAX_TALLIES; id++) {
		memcpy(packet.data + 8, &(uint32_t){ htonl(mpls_entry(id, 0, true, 0)) }, 4);
		delivered += router_run(router, CORE, packet.data, packet.size)->verdict ==
			     VERDICT_DELIVER;
	}
	ck_assert_uint_eq(delivered, FLOW_MAX_TALLIES + 1);
	ck_assert_int_eq(read_block(), INBAND_OVERFLOW);
	ck_assert_int_eq(read_block(), INBAND_TRUSTED);
	stop();
}
