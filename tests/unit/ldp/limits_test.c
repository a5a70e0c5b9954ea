#include "ldp/address.h"
#include "ldp/fec.h"
#include "ldp/review.h"
#include "tests/unit/ldp/script.h"

#define OTHER_TLV "0100 0007 02 0001 18 cb0071 "
#define EVERYTHING "0100 0005 05 02 02 0001"
#define TYPED_WILDCARD SESSION_TLV("00b4", "0000") "850b 0001 80"
#define PSEUDOWIRE(id) "0100 000c 80 0005 04 00000000 000000" id " "
#define MANY 9000 /* more than one turn's work */

static struct script script, *const s = &script;

static uint64_t refused(enum ldp_limit limit)
{
	return s->subject->ldp->refusals[limit].count;
}

TEST(a_mapping_past_the_limit_is_released_and_asked_for_once_there_is_room)
{
	script_start(s, "'limits': {'mappings-per-peer': 1},", "");
	peer_open(s, 6, TYPED_WILDCARD);
	peer_open(s, 7, NULL);
	for (int i = 0; i < 2; i++)
		peer_send(s, 6, LDP_LABEL_MAPPING, FEC_TLV LABEL_TLV("00600"));
	peer_send(s, 7, LDP_LABEL_MAPPING, FEC_TLV LABEL_TLV("00700"));
	peer_send(s, 6, LDP_LABEL_MAPPING, OTHER_TLV LABEL_TLV("00601"));
	expect(s, 6, LDP_LABEL_RELEASE, OTHER_TLV LABEL_TLV("00601"));
	expect_nothing(s, 6);
	expect_nothing(s, 7);
	ck_assert_uint_eq(refused(LIMIT_MAPPINGS), 1);
	ck_assert(!tree_find(&s->subject->ldp->fecs, PREFIX("203.0.113.0/24")));
	ck_assert(
		test_logged("released a label from 192.0.2.6: ldp/limits/mappings-per-peer is 1"));

	peer_send(s, 6, LDP_LABEL_WITHDRAW, FEC_TLV);
	expect(s, 6, LDP_LABEL_RELEASE, FEC_TLV);
	expect(s, 6, LDP_LABEL_REQUEST, EVERYTHING);
	expect_nothing(s, 6);
	script_stop(s);
}

TEST(mappings_of_pseudowires_that_are_not_configured_count_too)
{
	script_start(s, "'limits': {'mappings-per-peer': 1},", "");
	peer_open(s, 6, NULL);
	peer_send(s, 6, LDP_LABEL_MAPPING, PSEUDOWIRE("01") LABEL_TLV("00600"));
	peer_send(s, 6, LDP_LABEL_MAPPING, PSEUDOWIRE("02") LABEL_TLV("00601"));
	expect(s, 6, LDP_LABEL_RELEASE, PSEUDOWIRE("02") LABEL_TLV("00601"));
	ck_assert_uint_eq(s->subject->ldp->pseudowires.count, 1);
	peer_send(s, 6, LDP_LABEL_WITHDRAW, PSEUDOWIRE("01"));
	peer_send(s, 6, LDP_LABEL_MAPPING, FEC_TLV LABEL_TLV("00602"));
	ck_assert_uint_eq(refused(LIMIT_MAPPINGS), 1);
	script_stop(s);
}

TEST(a_mapping_whose_tlvs_pass_the_limit_is_released_with_the_one_that_it_replaces)
{
	script_start(s, "'limits': {'tlv-bytes-per-peer': 8},", "");
	script_route(s, FEC, "6:10.0.6.6");
	peer_open(s, 6, NULL);
	peer_send(s, 6, LDP_LABEL_MAPPING, FEC_TLV LABEL_TLV("00600") "c999 0004 01020304");
	expect(s, 6, LDP_LABEL_MAPPING, FEC_TLV LABEL_TLV("00100") "c999 0004 01020304");
	peer_send(s, 6, LDP_LABEL_MAPPING, FEC_TLV LABEL_TLV("00600") "c999 0005 0102030405");
	expect(s, 6, LDP_LABEL_RELEASE, FEC_TLV LABEL_TLV("00600"));
	expect(s, 6, LDP_LABEL_WITHDRAW, FEC_TLV LABEL_TLV("00100"));
	peer_send(s, 6, LDP_LABEL_MAPPING, OTHER_TLV LABEL_TLV("00601") "c999 0004 01020304");
	ck_assert_uint_eq(refused(LIMIT_TLV_BYTES), 1);
	script_stop(s);
}

TEST(an_address_past_the_limit_is_ignored_until_another_is_withdrawn)
{
	const struct ldp_session *session;

	script_start(s, "'limits': {'addresses-per-peer': 2},", "");
	peer_open(s, 6, NULL);
	session = s->ends[6]->other->session;
	peer_send(s, 6, LDP_ADDRESS, "0101 000e 0001 0a000606 0a090001 0a090002");
	ck_assert(ldp_peer_has_address(session, ADDR("10.9.0.1")));
	ck_assert(!ldp_peer_has_address(session, ADDR("10.9.0.2")));
	peer_send(s, 6, LDP_ADDRESS_WITHDRAW, "0101 0006 0001 0a090001");
	peer_send(s, 6, LDP_ADDRESS, "0101 0006 0001 0a090002");
	ck_assert(ldp_peer_has_address(session, ADDR("10.9.0.2")));
	ck_assert_uint_eq(refused(LIMIT_ADDRESSES), 1);
	script_stop(s);
}

TEST(strangers_cannot_take_the_connection_of_a_discovered_peer)
{
	script_start(s, "'limits': {'pending-connections': 1},", "");
	peer_connect(s, 8);
	peer_connect(s, 9);
	ck_assert(!peer_is_closed(s, 8) && peer_is_closed(s, 9));
	peer_open(s, 6, NULL);
	ck_assert_uint_eq(refused(LIMIT_PENDING_CONNECTIONS), 1);
	script_stop(s);
}

TEST(peers_take_turns_when_too_many_of_our_connections_are_pending)
{
	script_start(s,
		     "'limits': {'pending-connections': 1}, 'interface': [{'name': 'e2'}, {'name': "
		     "'e3'}],",
		     "");
	peer_hello(s, 2, HELLO_TLV("000f"));
	peer_hello(s, 3, HELLO_TLV("000f"));
	ck_assert_uint_eq(s->subject->connects, 1);
	peer_connect(s, 2);
	s->ends[2]->closed = true;
	network_run(&s->network, SECONDS(5));
	ck_assert_uint_eq(s->subject->connects, 2);
	peer_open(s, 3, NULL);
	ck_assert_uint_eq(s->subject->connects, 3);
	script_stop(s);
}

TEST(a_flood_of_wildcards_ends_the_session)
{
	script_start(s, "", "");
	peer_open(s, 6, NULL);
	for (int i = 0; i < 16; i++)
		peer_send(s, 6, LDP_LABEL_RELEASE, "0100 0001 01");
	ck_assert(!peer_is_closed(s, 6));
	peer_send(s, 6, LDP_LABEL_RELEASE, "0100 0001 01");
	ck_assert(peer_is_closed(s, 6) && test_logged("more than 16 wildcard messages a second"));
	script_stop(s);
}

static void open_with_many_fecs(void)
{
	struct bench *bench;

	script_start(s, "", "");
	bench = &s->subject->bench;
	for (uint32_t i = 0; i < MANY; i++)
		bench_route(bench, ROUTER_ID_TEXT(0xac100000 + i), "9:");
	peer_open(s, 6, NULL);
}

TEST(a_reload_rewrites_many_lsps_over_several_turns)
{
	struct bench *bench;

	script_start(s, "'control-mode': 'independent',", "");
	bench = &s->subject->bench;
	for (uint32_t i = 0; i < MANY; i++)
		bench_route(bench, ROUTER_ID_TEXT(0xac100000 + i), "6:10.0.6.6");
	network_run(&s->network, 0);
	forward_set_label(bench->forward, 0x100 + MANY - 1, NULL);
	lsr_configure(bench->lsr, bench->config, s->network.now);
	ck_assert(!bench_label(bench, 0x100 + MANY - 1));
	network_run(&s->network, 0);
	ck_assert(bench_label(bench, 0x100 + MANY - 1));
	script_stop(s);
}

TEST(a_lost_session_is_cleared_over_several_turns_and_its_peer_may_return_meanwhile)
{
	struct ldp_session *lost;
	struct ldp *ldp;

	open_with_many_fecs();
	ldp = s->subject->ldp;
	lost = s->ends[6]->other->session;
	ldp_session_lost(lost, 0, s->network.now);
	ck_assert_int_eq(ldp_run(ldp, s->network.now), s->network.now);
	ck_assert(lost->holdings.sent > 0 && lost->holdings.sent < MANY);
	peer_open(s, 6, NULL);
	ck_assert_uint_eq(s->ends[6]->other->session->holdings.sent, MANY);
	ck_assert_uint_eq(ldp->slots_in_use.count, 1);
	script_stop(s);
}
