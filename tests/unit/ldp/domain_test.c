/* The source route draft. Domain-wide labels here run from 0xc3500, which is 800000. */
#include "ldp/domain.h"
#include "lsr/explain.h"
#include "tests/unit/ldp/script.h"

#define RANGE \
	"'labels': {'local': {'first': 256}, 'domain-wide': {'first': 800000, 'last': 899999}},"
#define HOST(hex) "0100 0008 02 0001 20 c00002" hex " "
#define LINK_ADDRESS(hex) "0100 0008 04 0001 04 0a00" hex " "
#define OTHER_TLV "0100 0007 02 0001 18 cb0071 "
#define WITH_LM_ADDRESS SESSION_TLV("00b4", "0000") "85f0 0001 80"

static struct script script, *const s = &script;

static const struct forward_entry *label_entry(uint32_t label)
{
	return bench_label(&s->subject->bench, label);
}

static const struct forward_entry *prefix_entry(const char *prefix)
{
	return bench_prefix(&s->subject->bench, VRF_GLOBAL, PREFIX(prefix));
}

static void start(const char *ldp, const char *rest)
{
	script_start(s, ldp, rest);
	peer_open(s, 6, WITH_LM_ADDRESS);
	peer_open(s, 7, WITH_LM_ADDRESS);
	peer_open(s, 8, NULL);
}

/* Router N is reached through a peer, and has the label 800000 + N. */
static void learn(int router, int peer, const char *more)
{
	char *tlvs = xasprintf(HOST("%02x") LABEL_TLV("c35%02x") "%s", router, router, more);
	char *hops = xasprintf("%d:10.0.%d.%d", peer, peer, peer);
	char *own = xasprintf("0101 0006 0001 c00002%02x", peer);

	script_route(s, ROUTER_ID_TEXT(0xc0000200 + router), hops);
	peer_send(s, peer, LDP_ADDRESS, own);
	peer_send(s, peer, LDP_LABEL_MAPPING, tlvs);
	free(tlvs);
	free(hops);
	free(own);
}

TEST(a_domain_wide_label_from_the_next_hop_is_used_as_our_own)
{
	start("", RANGE);
	peer_send(s, 7, LDP_LABEL_MAPPING, HOST("14") LABEL_TLV("c3599"));
	learn(20, 6, "");
	expect(s, 8, LDP_LABEL_MAPPING, HOST("14") LABEL_TLV("c3514"));
	assert_entry(label_entry(800020), "800020 via 10.0.6.6");
	script_stop(s);
}

TEST(an_egress_derives_its_label_from_its_si)
{
	start("'allocate': 'hosts', 'domain-wide-label': [{'prefix': '192.0.2.5/32'}],",
	      RANGE "'source-label': {'identifier': 17, 'egress': false},");
	expect(s, 8, LDP_LABEL_MAPPING, HOST("05") LABEL_TLV("c3511") "c7f1 0006 c0000205 0011");
	assert_entry(label_entry(800017), "next");
	script_stop(s);
}

TEST(php_is_inferred_from_addresses_unless_policy_turns_it_off)
{
	start("", RANGE);
	learn(6, 6, "");
	assert_entry(label_entry(800006), "via 10.0.6.6");
	script_reload(s, "'domain-wide-php': false,", RANGE);
	assert_entry(label_entry(800006), "800006 via 10.0.6.6");
	script_reload(s, "", RANGE);
	peer_send(s, 6, LDP_ADDRESS_WITHDRAW, "0101 0006 0001 c0000206");
	assert_entry(label_entry(800006), "800006 via 10.0.6.6");
	script_stop(s);
}

TEST(php_is_never_inferred_for_a_targeted_neighbour)
{
	start("'targeted': [{'address': '10.0.6.6'}],", RANGE);
	learn(6, 6, "");
	assert_entry(label_entry(800006), "via 10.0.6.6");
	peer_hello(s, 6, "0400 0004 002d c000");
	assert_entry(label_entry(800006), "800006 via 10.0.6.6");
	script_stop(s);
}

TEST(a_conflict_gets_a_local_label_and_a_notification_until_the_label_is_free)
{
	start("'advertise': 'hosts', 'peer': [{'lsr-id': '192.0.2.8', 'advertise': 'others'}],",
	      RANGE);
	script_route(s, FEC, "6:10.0.6.6");
	script_route(s, "203.0.113.0/24", "7:10.0.7.7");
	peer_send(s, 6, LDP_LABEL_MAPPING, FEC_TLV LABEL_TLV("c3501"));
	peer_send(s, 7, LDP_LABEL_MAPPING, OTHER_TLV LABEL_TLV("c3501"));
	expect(s, 8, LDP_LABEL_MAPPING, FEC_TLV LABEL_TLV("c3501"));
	expect(s, 8, LDP_LABEL_MAPPING, OTHER_TLV LABEL_TLV("00100"));
	expect(s, 7, LDP_NOTIFICATION, STATUS_TLV("3f000001", "00000000", "0400") OTHER_TLV);
	assert_entry(label_entry(0x100), "800001 via 10.0.7.7");

	peer_send(s, 6, LDP_LABEL_WITHDRAW, FEC_TLV);
	expect(s, 8, LDP_LABEL_WITHDRAW, FEC_TLV LABEL_TLV("c3501"));
	network_run(&s->network, SECONDS(5));
	expect_nothing(s, 8);
	peer_send(s, 8, LDP_LABEL_RELEASE, FEC_TLV);
	expect(s, 8, LDP_LABEL_WITHDRAW, OTHER_TLV LABEL_TLV("00100"));
	expect(s, 8, LDP_LABEL_MAPPING, OTHER_TLV LABEL_TLV("c3501"));
	expect_nothing(s, 7);
	ck_assert_uint_eq(s->subject->ldp->conflicts.count, 0);
	script_stop(s);
}

TEST(a_replaced_label_forwards_for_two_seconds_more)
{
	start("", RANGE);
	learn(20, 6, "");
	peer_send(s, 6, LDP_LABEL_MAPPING, HOST("14") LABEL_TLV("c3599"));
	network_run(&s->network, SECONDS(2) - 1);
	assert_entry(label_entry(800020), "800020 via 10.0.6.6");
	network_run(&s->network, 1);
	assert_entry(label_entry(800020), "none");
	assert_entry(label_entry(800153), "800153 via 10.0.6.6");
	script_stop(s);
}

TEST(no_domain_wide_binding_crosses_a_boundary)
{
	start("'allocate': 'hosts', 'domain-wide-label': [{'prefix': '192.0.2.5/32', 'label': "
	      "800005}],",
	      RANGE "'boundary-interface': ['e7'],");
	expect(s, 7, LDP_LABEL_MAPPING, HOST("05") LABEL_TLV("00003"));
	learn(20, 6, "");
	learn(21, 7, "");
	expect_nothing(s, 7);
	assert_entry(label_entry(800021), "none");
	assert_entry(prefix_entry("192.0.2.21"), "none");
	script_stop(s);
}

TEST(an_lm_address_goes_only_to_peers_with_the_capability)
{
	start("'domain-wide-label': [{'prefix': '10.0.6.5/32', 'label': 800001, 'longest-match': "
	      "true}],",
	      RANGE);
	expect(s, 7, LDP_LABEL_MAPPING, LINK_ADDRESS("0605") LABEL_TLV("c3501"));
	expect_nothing(s, 8);
	peer_send(s, 8, LDP_CAPABILITY, "85f0 0001 80");
	expect(s, 8, LDP_LABEL_MAPPING, LINK_ADDRESS("0605") LABEL_TLV("c3501"));
	script_reload(s, "", RANGE);
	expect(s, 8, LDP_LABEL_WITHDRAW, LINK_ADDRESS("0605") LABEL_TLV("c3501"));
	script_stop(s);
}

TEST(an_lm_address_follows_the_longest_match_and_takes_no_ip_traffic)
{
	start("", RANGE);
	peer_send(s, 6, LDP_LABEL_MAPPING, LINK_ADDRESS("0606") LABEL_TLV("c3501"));
	peer_send(s, 7, LDP_LABEL_MAPPING, LINK_ADDRESS("0606") LABEL_TLV("c3501"));
	assert_entry(label_entry(800001), "none");
	script_route(s, "10.0.0.0/8", "7:10.0.7.7");
	assert_entry(label_entry(800001), "800001 via 10.0.7.7");
	expect(s, 7, LDP_LABEL_MAPPING, LINK_ADDRESS("0606") LABEL_TLV("c3501"));
	assert_entry(prefix_entry("10.0.6.6"), "none");
	script_route(s, "10.0.6.0/24", "6:");
	assert_entry(label_entry(800001), "via 10.0.6.6");
	script_stop(s);
}

#define DETOUR                                                                              \
	RANGE "'source-label': {'identifier': 1001}, 'source-route': [{'name': 'detour',"   \
	      " 'hop': ['192.0.2.6/32', '192.0.2.20/32', '192.0.2.21/32'], 'destination': " \
	      "['192.0.2.21/32']}],"

TEST(a_source_route_is_its_hops_labels_and_falls_back_while_one_is_missing)
{
	const struct lsr_source_route *route;

	start("", DETOUR);
	route = lsr_source_route(s->subject->bench.lsr, "detour");
	learn(6, 6, SLC_TLV);
	learn(21, 7, "");
	ck_assert(strstr(explain_fault(route).text, "hop 192.0.2.20/32 has no LSP"));
	assert_entry(prefix_entry("192.0.2.21"), "800021 via 10.0.7.7");
	learn(20, 6, SLC_TLV);
	assert_entry(prefix_entry("192.0.2.21"), "800020 800021 via 10.0.6.6");
	learn(21, 7, SLC_TLV);
	assert_entry(prefix_entry("192.0.2.21"), "800020 800021 11 1001 via 10.0.6.6");
	peer_send(s, 6, LDP_LABEL_MAPPING, HOST("14") LABEL_TLV("00600"));
	ck_assert(test_logged(
		"source route detour is down: hop 192.0.2.20/32 has no domain-wide label"));
	assert_entry(prefix_entry("192.0.2.21"), "800021 11 1001 via 10.0.7.7");
	learn(20, 6, "");
	script_reload(s, "", RANGE);
	assert_entry(prefix_entry("192.0.2.21"), "800021 via 10.0.7.7");
	script_stop(s);
}

static void start_protected(const char *end)
{
	char *rest = xasprintf(
		RANGE "'source-route': [{'name': 'bypass', 'protects': 'e6', 'hold-time': 5,"
		      " 'hop': ['192.0.2.7/32', '%s']}],",
		end);

	start("'advertise': 'others',", rest);
	learn(6, 6, "");
	learn(7, 7, "");
	learn(20, 6, "");
	learn(21, 6, "");
	script_route(s, FEC, "6:10.0.6.6");
	peer_send(s, 6, LDP_LABEL_MAPPING, FEC_TLV LABEL_TLV("00600"));
	while (peer_receive(s, 8, &(uint16_t){ 0 }, &(struct bytes){ 0 }))
		;
	free(rest);
}

TEST(a_bypass_to_the_neighbour_carries_the_neighbours_own_labels)
{
	start_protected("192.0.2.6/32");
	assert_entry(label_entry(0x100), "1536 via 10.0.6.6; else 800006 1536 via 10.0.7.7");
	assert_entry(label_entry(800006), "via 10.0.6.6; else 800006 via 10.0.7.7");
	assert_entry(label_entry(800007), "via 10.0.7.7");
	script_stop(s);
}

TEST(a_bypass_past_the_neighbour_carries_only_domain_wide_labels)
{
	start_protected("192.0.2.20/32");
	assert_entry(label_entry(800021), "800021 via 10.0.6.6; else 800020 800021 via 10.0.7.7");
	assert_entry(label_entry(800020), "800020 via 10.0.6.6; else 800020 via 10.0.7.7");
	assert_entry(label_entry(0x100), "1536 via 10.0.6.6");
	script_stop(s);
}

TEST(an_lsp_stays_on_its_bypass_until_the_igp_has_a_way_or_the_hold_time_ends)
{
	const char *const lost[] = { "192.0.2.6", "192.0.2.20", "192.0.2.21", FEC };

	start_protected("192.0.2.6/32");
	bench_link(&s->subject->bench, 6, false, NULL);
	for (size_t i = 0; i < ARRAY_SIZE(lost); i++)
		script_route(s, lost[i], NULL);
	network_run(&s->network, SECONDS(4));
	expect(s, 8, LDP_ADDRESS_WITHDRAW, "0101 0006 0001 0a000605");
	expect_nothing(s, 8);
	assert_entry(label_entry(0x100), "1536 via 10.0.6.6; else 800006 1536 via 10.0.7.7");
	learn(20, 7, "");
	assert_entry(label_entry(800020), "800020 via 10.0.7.7");
	expect_nothing(s, 8);
	network_run(&s->network, SECONDS(2));
	assert_entry(label_entry(0x100), "none");
	script_stop(s);
}

TEST(a_conflict_that_ends_during_a_bypass_waits_for_the_bypass_to_end)
{
	start_protected("192.0.2.6/32");
	learn(22, 7, "");
	peer_send(s, 6, LDP_LABEL_MAPPING, FEC_TLV LABEL_TLV("c3516"));
	ck_assert_uint_eq(s->subject->ldp->conflicts.count, 1);
	bench_link(&s->subject->bench, 6, false, NULL);
	script_route(s, FEC, NULL);
	script_route(s, "192.0.2.22", NULL);
	for (int peer = 7; peer <= 8; peer++)
		peer_send(s, peer, LDP_LABEL_RELEASE, HOST("16"));
	network_run(&s->network, SECONDS(3));
	assert_entry(label_entry(0x100), "800022 via 10.0.6.6; else 800006 800022 via 10.0.7.7");
	script_route(s, FEC, "7:10.0.7.7");
	peer_send(s, 7, LDP_LABEL_MAPPING, FEC_TLV LABEL_TLV("c3516"));
	assert_entry(label_entry(800022), "800022 via 10.0.7.7");
	script_stop(s);
}

TEST(a_domain_wide_label_that_a_reload_made_local_can_be_given_up)
{
	start("", RANGE);
	script_route(s, FEC, "6:10.0.6.6");
	peer_send(s, 6, LDP_LABEL_MAPPING, FEC_TLV LABEL_TLV("00600"));
	peer_send(s, 6, LDP_LABEL_MAPPING, FEC_TLV LABEL_TLV("c3501"));
	script_reload(s, "", "'labels': {'local': {'last': 899999}},");
	assert_entry(label_entry(800001), "800001 via 10.0.6.6");
	script_route(s, FEC, NULL);
	assert_entry(label_entry(800001), "none");
	script_stop(s);
}

TEST(a_label_that_has_been_local_is_free_before_its_old_owner_takes_it_back)
{
	const char *const quiet = "'advertise': 'hosts',";

	start(quiet, RANGE);
	script_route(s, FEC, "6:10.0.6.6");
	peer_send(s, 6, LDP_LABEL_MAPPING, FEC_TLV LABEL_TLV("c3501"));
	script_route(s, FEC, NULL);
	network_run(&s->network, LSR_LABEL_LINGER);
	script_reload(s, quiet, "'labels': {'local': {'first': 800001, 'last': 800001}},");
	script_route(s, "203.0.113.0/24", "7:10.0.7.7");
	peer_send(s, 7, LDP_LABEL_MAPPING, OTHER_TLV LABEL_TLV("00700"));
	script_reload(s, quiet, RANGE);
	script_route(s, FEC, "6:10.0.6.6");
	assert_entry(label_entry(800001), "1792 via 10.0.7.7");
	network_run(&s->network, LSR_LABEL_LINGER);
	assert_entry(label_entry(800001), "800001 via 10.0.6.6");
	script_stop(s);
}
