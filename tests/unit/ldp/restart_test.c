/* RFC 3478. Peer 6 is downstream, and peer 7 upstream. */
#include "ldp/peer.h"
#include "tests/unit/ldp/script.h"

#define KEPT "'forwarding': {'graceful-restart': {'recovery-time': 60}},"
#define SOURCE "'source-label': {'identifier': 1001},"
#define FT_TLV(reconnect, recovery) "8503 000c 0001 0000 " reconnect " " recovery " "
#define INIT(reconnect, recovery) \
	SESSION_TLV("00b4", "0000") "8603 0001 80 " FT_TLV(reconnect, recovery)
#define ZERO "00000000"
#define S20 "00004e20"
#define S30 "00007530"
#define S60 "0000ea60"
#define S120 "0001d4c0"
#define END_OF_LIB STATUS_TLV("0000002f", ZERO, "0000") "0100 0005 05 02 02 0001"
#define SI_TLV "c7f1 0006 c0000209 07d1 "
#define THEIRS FEC_TLV LABEL_TLV("00600") SLC_TLV SI_TLV
#define OURS FEC_TLV LABEL_TLV("00100") SLC_TLV SI_TLV
#define OTHER "203.0.113.0/24"
#define OTHER_TLV "0100 0007 02 0001 18 cb0071 "
#define PUSHED "1536 11 1001 via 10.0.6.6"

static struct script script, *const s = &script;

static const struct forward_entry *steering(const char *prefix)
{
	return bench_prefix(&s->subject->bench, VRF_GLOBAL, PREFIX(prefix));
}

static bool knows_source(void)
{
	return source_find(&s->subject->bench.lsr->sources, 2001);
}

static void pass(int seconds)
{
	for (int i = 0; i < seconds; i++) {
		network_run(&s->network, SECONDS(1));
		peer_hello(s, 7, HELLO_TLV("000f"));
	}
}

static void crash(int peer)
{
	s->ends[peer]->closed = true;
	network_run(&s->network, 0);
}

static void start(const char *ldp, const char *rest, const char *init)
{
	script_start(s, ldp, rest);
	script_route(s, FEC, "6:10.0.6.6");
	peer_open(s, 6, init);
	peer_open(s, 7, NULL);
	peer_send(s, 6, LDP_LABEL_MAPPING, THEIRS);
	expect(s, 7, LDP_LABEL_MAPPING, OURS);
}

static void assert_kept(void)
{
	expect_nothing(s, 7);
	assert_entry(steering(FEC), PUSHED);
	ck_assert(knows_source());
}

static void assert_dropped(void)
{
	expect(s, 7, LDP_LABEL_WITHDRAW, FEC_TLV LABEL_TLV("00100"));
	ck_assert(!steering(FEC) && !knows_source());
}

static const struct {
	const char *ldp;
	int seconds;
} waits[] = {
	{ "", 30 },
	{ "'graceful-restart': {'neighbor-liveness-time': 20},", 20 },
};

TEST_EACH(a_helper_keeps_labels_slc_and_sis_for_the_shorter_of_the_two_times, ARRAY_SIZE(waits))
{
	start(waits[_i].ldp, SOURCE, INIT(S30, ZERO));
	crash(6);
	pass(waits[_i].seconds - 1);
	assert_kept();
	pass(1);
	assert_dropped();
	ck_assert(!ldp_peer_find(s->subject->ldp, test_router_id("192.0.2.6")));
	script_stop(s);
}

static const struct {
	const char *ldp, *init;
} unhelped[] = {
	{ "", NULL },
	{ "", INIT(ZERO, S30) },
	{ "", SESSION_TLV("00b4", "0000") "8503 000c 0008 0000" S30 S30 },
	{ "'graceful-restart': {'helper': false},", INIT(S30, ZERO) },
};

TEST_EACH(labels_go_at_once_unless_the_peer_asked_and_we_help, ARRAY_SIZE(unhelped))
{
	start(unhelped[_i].ldp, SOURCE, unhelped[_i].init);
	crash(6);
	assert_dropped();
	script_stop(s);
}

TEST(a_shutdown_is_no_restart)
{
	start("", SOURCE, INIT(S30, ZERO));
	peer_send(s, 6, LDP_NOTIFICATION, STATUS_TLV("8000000a", ZERO, "0000"));
	assert_dropped();
	script_stop(s);
}

TEST(a_peer_that_falls_silent_is_helped_from_when_its_hellos_time_out)
{
	start("", SOURCE, INIT(S30, ZERO));
	pass(15 + 29);
	ck_assert(peer_is_closed(s, 6));
	assert_kept();
	pass(1);
	assert_dropped();
	script_stop(s);
}

TEST_EACH(help_ends_with_the_link_a_clear_or_the_setting, 3)
{
	start("", SOURCE, INIT(S30, ZERO));
	crash(6);
	if (_i == 0)
		network_set_link(&s->network, 6, SUBJECT, 6, false);
	else if (_i == 1)
		ldp_clear_peer(s->subject->ldp, test_router_id("192.0.2.6"), s->network.now);
	else
		script_reload(s, "'graceful-restart': {'helper': false},", SOURCE);
	pass(1);
	if (_i == 0)
		expect(s, 7, LDP_ADDRESS_WITHDRAW, "0101 0006 0001 0a000605");
	assert_dropped();
	script_stop(s);
}

TEST(a_peer_that_lost_its_forwarding_state_loses_its_labels_when_it_returns)
{
	start("", SOURCE, INIT(S30, ZERO));
	crash(6);
	peer_open(s, 6, INIT(S30, ZERO));
	assert_dropped();
	script_stop(s);
}

TEST(a_repeated_mapping_changes_nothing_and_a_new_label_releases_nothing)
{
	start("", SOURCE, INIT(S30, ZERO));
	for (int restarts = 0; restarts < 2; restarts++) {
		crash(6);
		peer_open(s, 6, INIT(S30, S20));
		expect(s, 6, LDP_LABEL_MAPPING, OURS);
		expect(s, 6, LDP_NOTIFICATION, END_OF_LIB);
		assert_kept();
	}
	peer_send(s, 6, LDP_LABEL_MAPPING, FEC_TLV LABEL_TLV("00601") SLC_TLV SI_TLV);
	peer_send(s, 6, LDP_NOTIFICATION, END_OF_LIB);
	expect_nothing(s, 6);
	expect_nothing(s, 7);
	assert_entry(steering(FEC), "1537 11 1001 via 10.0.6.6");
	script_stop(s);
}

TEST_EACH(what_is_not_repeated_goes_at_end_of_lib_or_the_shorter_recovery_time, 3)
{
	start(_i == 2 ? "'graceful-restart': {'recovery-time': 5}," : "", SOURCE, INIT(S30, ZERO));
	crash(6);
	peer_open(s, 6, INIT(S30, "00002710"));
	pass(_i == 2 ? 4 : 9);
	assert_kept();
	if (_i)
		pass(1);
	else
		peer_send(s, 6, LDP_NOTIFICATION, END_OF_LIB);
	assert_dropped();
	ck_assert(!peer_is_closed(s, 6));
	script_stop(s);
}

TEST(a_label_that_a_restarting_peer_holds_goes_to_no_other_fec)
{
	const struct label_pool *pool;

	script_start(s, "'control-mode': 'independent',",
		     "'labels': {'local': {'first': 256, 'last': 256}},");
	pool = &s->subject->bench.lsr->labels;
	script_route(s, FEC, "7:10.0.7.7");
	peer_open(s, 6, INIT(S30, ZERO));
	crash(6);
	script_route(s, FEC, NULL);
	script_route(s, OTHER, "7:10.0.7.7");
	ck_assert(pool->exhausted && !bench_label(&s->subject->bench, 256));
	peer_open(s, 6, INIT(S30, S20));
	expect(s, 6, LDP_LABEL_WITHDRAW, FEC_TLV LABEL_TLV("00100"));
	peer_send(s, 6, LDP_LABEL_RELEASE, FEC_TLV LABEL_TLV("00100"));
	ck_assert(bench_label(&s->subject->bench, 256));
	script_stop(s);
}

static void expect_init(int peer, const char *restart)
{
	char *tlvs = xasprintf("0500 000e 0001 00b4 00 00 1000 c00002%02x 0000"
			       "8506 0001 80 850b 0001 80 8603 0001 80 85f0 0001 80 %s",
			       peer, restart);

	peer_hello(s, peer, HELLO_TLV("000f"));
	peer_connect(s, peer);
	peer_send(s, peer, LDP_INITIALIZATION, INIT(ZERO, ZERO));
	expect(s, peer, LDP_INITIALIZATION, tlvs);
	peer_send(s, peer, LDP_KEEPALIVE, "");
	free(tlvs);
}

TEST(the_recovery_time_is_zero_only_while_there_is_no_state_to_recover)
{
	script_start(s, "", KEPT);
	expect_init(6, FT_TLV(S120, ZERO));
	crash(6);
	expect_init(6, FT_TLV(S120, S60));
	script_restart(s, "'graceful-restart': {'reconnect-time': 20},", KEPT);
	network_run(&s->network, SECONDS(10));
	expect_init(6, FT_TLV(S20, "0000c350"));
	script_stop(s);
}

TEST(a_router_that_neither_restarts_nor_helps_sends_no_ft_tlv)
{
	script_start(s, "'graceful-restart': {'helper': false},", "");
	expect_init(6, "");
	script_stop(s);
}

/* OTHER takes the first label, so FEC would get another from a cold start. */
static void restart_with_two_next_hops(const char *ldp)
{
	script_start(s, ldp, KEPT SOURCE);
	script_route(s, OTHER, "6:10.0.6.6");
	script_route(s, FEC, "6:10.0.6.6 8:10.0.8.8");
	for (int peer = 6; peer <= 8; peer++)
		peer_open(s, peer, NULL);
	peer_send(s, 6, LDP_LABEL_MAPPING, OTHER_TLV LABEL_TLV("00601"));
	peer_send(s, 6, LDP_LABEL_MAPPING, THEIRS);
	peer_send(s, 8, LDP_LABEL_MAPPING, THEIRS);
	script_restart(s, ldp, KEPT SOURCE);
	script_route(s, FEC, "6:10.0.6.6 8:10.0.8.8");
	peer_open(s, 7, INIT(ZERO, ZERO));
	peer_open(s, 6, NULL);
	peer_send(s, 6, LDP_LABEL_MAPPING, THEIRS);
	peer_send(s, 6, LDP_NOTIFICATION, END_OF_LIB);
	peer_send(s, 7, LDP_NOTIFICATION, END_OF_LIB);
	expect_nothing(s, 7);
}

TEST_EACH(after_a_restart_a_fec_waits_for_every_next_hop_and_says_the_same_as_before, 2)
{
	restart_with_two_next_hops(_i ? "'control-mode': 'independent'," : "");
	peer_open(s, 8, NULL);
	peer_send(s, 8, LDP_LABEL_MAPPING, THEIRS);
	expect(s, 7, LDP_LABEL_MAPPING, FEC_TLV LABEL_TLV("00101") SLC_TLV SI_TLV);
	expect_nothing(s, 7);
	peer_send(s, 8, LDP_NOTIFICATION, END_OF_LIB);
	expect(s, 7, LDP_NOTIFICATION, END_OF_LIB);
	ck_assert(bench_label(&s->subject->bench, 0x100));
	pass(1);
	ck_assert(!bench_label(&s->subject->bench, 0x100) && !steering(OTHER));
	script_stop(s);
}

static const struct {
	bool heard, opens;
	int seconds;
} absences[] = { { false, false, 15 }, { true, true, 10 }, { true, false, 30 } };

TEST_EACH(a_restart_ends_without_a_peer_that_is_gone_silent_or_unreachable, ARRAY_SIZE(absences))
{
	restart_with_two_next_hops("");
	if (absences[_i].opens)
		peer_open(s, 8, NULL);
	for (int i = 0; i < absences[_i].seconds; i++) {
		expect_nothing(s, 7);
		peer_hello(s, 6, HELLO_TLV("000f"));
		if (absences[_i].heard)
			peer_hello(s, 8, HELLO_TLV("000f"));
		pass(1);
	}
	expect(s, 7, LDP_LABEL_MAPPING, FEC_TLV LABEL_TLV("00101") SI_TLV);
	expect(s, 7, LDP_NOTIFICATION, END_OF_LIB);
	script_stop(s);
}
