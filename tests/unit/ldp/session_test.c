#include "ldp/peer.h"
#include "tests/unit/ldp/script.h"

#define FATAL(code) STATUS_TLV("800000" code, "00000000", "0000")
#define CAPABILITIES "8506 0001 80 850b 0001 80 8603 0001 80 85f0 0001 80"
#define HELPS "8503 000c 0001 0000 00000000 00000000"

static struct script script, *const s = &script;

static void pass_with_hellos(int peer, int seconds)
{
	for (int i = 0; i < seconds; i++) {
		network_run(&s->network, SECONDS(1));
		peer_hello(s, peer, HELLO_TLV("000f"));
	}
}

TEST(the_higher_transport_address_opens_the_session)
{
	script_start(s, "", "");
	peer_hello(s, 6, HELLO_TLV("000f"));
	ck_assert_uint_eq(s->subject->connects, 0);
	peer_hello(s, 2, HELLO_TLV("000f"));
	peer_connect(s, 2);
	expect(s, 2, LDP_INITIALIZATION,
	       "0500 000e 0001 00b4 00 00 1000 c0000202 0000" CAPABILITIES HELPS);
	script_stop(s);
}

TEST(a_connection_may_come_before_its_hello)
{
	script_start(s, "", "");
	peer_connect(s, 6);
	peer_send(s, 6, LDP_INITIALIZATION, SESSION_TLV("00b4", "0000"));
	expect_nothing(s, 6);
	peer_hello(s, 6, HELLO_TLV("000f"));
	expect(s, 6, LDP_INITIALIZATION,
	       "0500 000e 0001 00b4 00 00 1000 c0000206 0000" CAPABILITIES HELPS);
	script_stop(s);
}

TEST(a_connection_without_a_hello_is_rejected)
{
	script_start(s, "", "");
	peer_connect(s, 6);
	peer_send(s, 6, LDP_INITIALIZATION, SESSION_TLV("00b4", "0000"));
	network_run(&s->network, SECONDS(6));
	expect(s, 6, LDP_NOTIFICATION, FATAL("10"));
	ck_assert(peer_is_closed(s, 6));
	script_stop(s);
}

static const struct {
	uint16_t type;
	const char *tlvs, *answer;
} bad_openings[] = {
	{ 0x0200, SESSION_TLV("0000", "0000"), STATUS_TLV("80000018", "0000abcd", "0200") },
	{ 0x0200, "0500 000e 0002 00b4 00 00 0000 c0000205 0000",
	  STATUS_TLV("80000002", "0000abcd", "0200") },
	{ 0x0200, "0500 000e 0001 00b4 00 00 0000 c0000209 0000",
	  STATUS_TLV("80000010", "0000abcd", "0200") },
	{ 0x0200, SESSION_TLV("00b4", "0000") "0599 0001 80",
	  STATUS_TLV("0000002e", "0000abcd", "0200") "8304 0005 0599 0001 80" },
	{ 0x0201, "", STATUS_TLV("8000000a", "0000abcd", "0201") },
	{ 0x0400, FEC_TLV LABEL_TLV("00010"), STATUS_TLV("8000000a", "0000abcd", "0400") },
};

TEST_EACH(a_bad_opening_is_refused_with_its_status, ARRAY_SIZE(bad_openings))
{
	script_start(s, "", "");
	peer_hello(s, 6, HELLO_TLV("000f"));
	peer_connect(s, 6);
	peer_send(s, 6, bad_openings[_i].type, bad_openings[_i].tlvs);
	expect(s, 6, LDP_NOTIFICATION, bad_openings[_i].answer);
	ck_assert(peer_is_closed(s, 6));
	script_stop(s);
}

static const struct {
	const char *pdu, *answer;
	bool fatal;
} bad_pdus[] = {
	{ "0002 000e c0000206 0000 0201 0004 00000001", FATAL("02"), true },
	{ "0001 000d", FATAL("03"), true },
	{ "0001 1001", FATAL("03"), true },
	{ "0001 000e c0000207 0000 0201 0004 00000001", FATAL("01"), true },
	{ "0001 000e c0000206 0001 0201 0004 00000001", FATAL("01"), true },
	{ "0001 000e c0000206 0000 0201 0005 00000001", FATAL("05"), true },
	{ "0001 0012 c0000206 0000 0400 0008 00000001 0100 0001",
	  STATUS_TLV("80000007", "00000001", "0400"), true },
	{ "0001 000e c0000206 0000 3abc 0004 00000001", STATUS_TLV("00000004", "00000001", "3abc"),
	  false },
	{ "0001 000e c0000206 0000 babc 0004 00000001", NULL, false },
	{ "0001 000e c0000206 0000 0400 0004 00000001", STATUS_TLV("00000016", "00000001", "0400"),
	  false },
	{ "0001 0013 c0000206 0000 0402 0009 00000001 0100 0001 63",
	  STATUS_TLV("0000000c", "00000001", "0402"), false },
	{ "0001 001c c0000206 0000 0001 0012 00000001 0300 000a 00001234 00000000 0000", NULL,
	  false },
};

TEST_EACH(a_bad_pdu_gets_its_status_and_only_a_fatal_one_ends_the_session, ARRAY_SIZE(bad_pdus))
{
	script_start(s, "", "");
	peer_open(s, 6, NULL);
	peer_send_raw(s, 6, bad_pdus[_i].pdu);
	if (bad_pdus[_i].answer)
		expect(s, 6, LDP_NOTIFICATION, bad_pdus[_i].answer);
	expect_nothing(s, 6);
	ck_assert(peer_is_closed(s, 6) == bad_pdus[_i].fatal);
	script_stop(s);
}

TEST(the_shorter_keepalive_time_holds_in_both_directions)
{
	script_start(s, "", "");
	peer_open(s, 6, SESSION_TLV("0009", "0000"));
	s->pdus = 0;
	pass_with_hellos(6, 8);
	expect_nothing(s, 6);
	ck_assert_uint_eq(s->pdus, 2);
	pass_with_hellos(6, 1);
	expect(s, 6, LDP_NOTIFICATION, FATAL("14"));
	script_stop(s);
}

TEST(the_session_ends_with_its_last_adjacency)
{
	script_start(s, "", "");
	peer_open(s, 6, NULL);
	network_run(&s->network, SECONDS(15) - 1);
	expect_nothing(s, 6);
	network_run(&s->network, 1);
	expect(s, 6, LDP_NOTIFICATION, FATAL("09"));
	ck_assert_uint_eq(s->subject->ldp->peers.count, 0);
	script_stop(s);
}

TEST(a_rejected_initialization_backs_off_from_15_seconds_to_2_minutes)
{
	static const int delays[] = { 15, 30, 60, 120, 120 };

	script_start(s, "", "");
	peer_hello(s, 2, HELLO_TLV("000f"));
	for (size_t i = 0; i < ARRAY_SIZE(delays); i++) {
		peer_connect(s, 2);
		peer_send(s, 2, LDP_NOTIFICATION, FATAL("11"));
		pass_with_hellos(2, delays[i] - 1);
		ck_assert_uint_eq(s->subject->connects, i + 1);
		pass_with_hellos(2, 1);
		ck_assert_uint_eq(s->subject->connects, i + 2);
	}
	peer_connect(s, 2);
	peer_send(s, 2, LDP_NOTIFICATION, FATAL("11"));
	peer_hello(s, 2, HELLO_TLV("000f") "0402 0004 00000002");
	ck_assert_uint_eq(s->subject->connects, ARRAY_SIZE(delays) + 2);
	script_stop(s);
}

TEST(mappings_are_packed_within_the_negotiated_pdu_size)
{
	struct bytes tlvs;
	unsigned mappings = 0;
	uint16_t type;

	script_start(s, "", "");
	for (uint32_t i = 0; i < 500; i++)
		script_route(s, ROUTER_ID_TEXT(0xac100000 + i), "9:");
	peer_open(s, 6, SESSION_TLV("00b4", "012c"));
	while (peer_receive(s, 6, &type, &tlvs))
		mappings += type == LDP_LABEL_MAPPING;
	ck_assert_uint_eq(mappings, 500);
	ck_assert_uint_le(s->largest_pdu, 300);
	ck_assert_uint_le(s->pdus, 500 / 10 + 3);
	script_stop(s);
}

TEST(end_of_lib_follows_the_mappings_for_a_peer_that_can_take_it)
{
	script_start(s, "", "");
	script_route(s, FEC, "9:");
	peer_open(s, 6, SESSION_TLV("00b4", "0000") CAPABILITIES);
	expect(s, 6, LDP_LABEL_MAPPING, FEC_TLV LABEL_TLV("00003"));
	expect(s, 6, LDP_NOTIFICATION,
	       STATUS_TLV("0000002f", "00000000", "0000") "0100 0005 05 02 02 0001");
	peer_open(s, 7, NULL);
	expect(s, 7, LDP_LABEL_MAPPING, FEC_TLV LABEL_TLV("00003"));
	expect_nothing(s, 7);
	script_stop(s);
}

TEST(a_reload_resets_only_the_session_whose_password_changed)
{
	script_start(s, "", "");
	peer_open(s, 6, NULL);
	peer_open(s, 7, NULL);
	script_reload(s,
		      "'peer': [{'lsr-id': '192.0.2.7', 'password': 'new'}], 'control-mode': "
		      "'independent',",
		      "");
	expect_nothing(s, 6);
	expect(s, 7, LDP_NOTIFICATION, FATAL("0a"));
	peer_connect(s, 7);
	ck_assert(peer_is_closed(s, 7) && !peer_is_closed(s, 6));
	ck_assert(test_logged("refused a connection without the right password"));
	script_stop(s);
}
