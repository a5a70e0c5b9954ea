#include "ldp/output.h"
#include "tests/unit/ldp/script.h"

#define OTHER "203.0.113.0/24"
#define OTHER_TLV "0100 0007 02 0001 18 cb0071 "
#define REQUEST_ID "0600 0004 0000abcd "
#define REFUSAL(code) STATUS_TLV("000000" code, "0000abcd", "0401")
#define DOWN 6
#define UP 7

static struct script script, *const s = &script;

static const struct forward_entry *label_entry(uint32_t label)
{
	return bench_label(&s->subject->bench, label);
}

static void start(const char *ldp, const char *rest)
{
	script_start(s, ldp, rest);
	peer_open(s, DOWN, NULL);
	peer_open(s, UP, NULL);
}

/* The FEC runs from UP through us to DOWN, which gave label 0x600. */
static void start_lsp(const char *rest)
{
	start("", rest);
	script_route(s, FEC, "6:10.0.6.6");
	peer_send(s, DOWN, LDP_LABEL_MAPPING, FEC_TLV LABEL_TLV("00600"));
	expect(s, UP, LDP_LABEL_MAPPING, FEC_TLV LABEL_TLV("00100"));
	expect(s, DOWN, LDP_LABEL_MAPPING, FEC_TLV LABEL_TLV("00100"));
}

TEST(ordered_control_waits_for_the_next_hop_and_follows_its_withdrawal)
{
	start("", "");
	script_route(s, FEC, "6:10.0.6.6");
	peer_send(s, UP, LDP_LABEL_MAPPING, FEC_TLV LABEL_TLV("00700"));
	expect_nothing(s, UP);
	peer_send(s, DOWN, LDP_LABEL_MAPPING, FEC_TLV LABEL_TLV("00600"));
	expect(s, UP, LDP_LABEL_MAPPING, FEC_TLV LABEL_TLV("00100"));
	expect(s, DOWN, LDP_LABEL_MAPPING, FEC_TLV LABEL_TLV("00100"));
	assert_entry(label_entry(0x100), "1536 via 10.0.6.6");
	peer_send(s, DOWN, LDP_LABEL_WITHDRAW, FEC_TLV LABEL_TLV("00600"));
	expect(s, DOWN, LDP_LABEL_RELEASE, FEC_TLV LABEL_TLV("00600"));
	expect(s, UP, LDP_LABEL_WITHDRAW, FEC_TLV LABEL_TLV("00100"));
	assert_entry(label_entry(0x100), "none");
	script_stop(s);
}

TEST(independent_control_advertises_a_label_that_forwards_at_once)
{
	start("'control-mode': 'independent',", "'source-label': {},");
	script_route(s, FEC, "6:10.0.6.6");
	expect(s, UP, LDP_LABEL_MAPPING, FEC_TLV LABEL_TLV("00100"));
	assert_entry(label_entry(0x100), "route");
	peer_send(s, DOWN, LDP_LABEL_MAPPING, FEC_TLV LABEL_TLV("00003"));
	expect_nothing(s, UP);
	assert_entry(label_entry(0x100), "via 10.0.6.6");
	script_stop(s);
}

TEST(a_retained_mapping_takes_over_with_no_message)
{
	start_lsp("");
	peer_send(s, UP, LDP_LABEL_MAPPING, FEC_TLV LABEL_TLV("00700"));
	script_route(s, FEC, "7:10.0.7.7");
	expect_nothing(s, UP);
	assert_entry(label_entry(0x100), "1792 via 10.0.7.7");
	script_stop(s);
}

TEST(a_next_hop_belongs_to_a_peer_only_while_it_has_the_address)
{
	start_lsp("");
	peer_send(s, DOWN, LDP_ADDRESS_WITHDRAW, "0101 0006 0001 0a000606");
	expect(s, UP, LDP_LABEL_WITHDRAW, FEC_TLV LABEL_TLV("00100"));
	peer_send(s, DOWN, LDP_ADDRESS, "0101 0006 0001 0a000606");
	expect(s, UP, LDP_LABEL_MAPPING, FEC_TLV LABEL_TLV("00100"));
	script_stop(s);
}

TEST(a_change_of_null_label_withdraws_the_old_one)
{
	start("", "");
	script_route(s, FEC, "9:10.0.9.9");
	expect(s, UP, LDP_LABEL_MAPPING, FEC_TLV LABEL_TLV("00003"));
	script_reload(s, "'explicit-null': true,", "");
	expect(s, UP, LDP_LABEL_WITHDRAW, FEC_TLV LABEL_TLV("00003"));
	expect(s, UP, LDP_LABEL_MAPPING, FEC_TLV LABEL_TLV("00000"));
	script_stop(s);
}

TEST(a_new_label_from_a_peer_releases_its_old_one)
{
	start_lsp("");
	peer_send(s, DOWN, LDP_LABEL_MAPPING, FEC_TLV LABEL_TLV("00601"));
	expect(s, DOWN, LDP_LABEL_RELEASE, FEC_TLV LABEL_TLV("00600"));
	expect_nothing(s, UP);
	assert_entry(label_entry(0x100), "1537 via 10.0.6.6");
	script_stop(s);
}

static const struct {
	const char *tlvs;
	bool matches;
} withdrawals[] = {
	{ FEC_TLV, true },
	{ FEC_TLV LABEL_TLV("00601"), false },
	{ OTHER_TLV, false },
	{ "0100 0001 01", true },
	{ "0100 0001 01" LABEL_TLV("00600"), true },
	{ "0100 0001 01" LABEL_TLV("00601"), false },
	{ "0100 0005 05 02 02 0001", true },
};

TEST_EACH(a_withdraw_is_always_released_and_removes_only_what_it_names, ARRAY_SIZE(withdrawals))
{
	start_lsp("");
	peer_send(s, DOWN, LDP_LABEL_WITHDRAW, withdrawals[_i].tlvs);
	expect(s, DOWN, LDP_LABEL_RELEASE, withdrawals[_i].tlvs);
	assert_entry(label_entry(0x100), withdrawals[_i].matches ? "none" : "1536 via 10.0.6.6");
	script_stop(s);
}

TEST(no_label_is_reused_before_every_peer_has_released_it)
{
	start_lsp("'labels': {'local': {'first': 256, 'last': 256}},");
	script_route(s, FEC, NULL);
	expect(s, UP, LDP_LABEL_WITHDRAW, FEC_TLV LABEL_TLV("00100"));
	script_route(s, OTHER, "6:10.0.6.6");
	peer_send(s, DOWN, LDP_LABEL_MAPPING, OTHER_TLV LABEL_TLV("00601"));
	peer_send(s, DOWN, LDP_LABEL_RELEASE, FEC_TLV LABEL_TLV("00100"));
	peer_send(s, UP, LDP_LABEL_REQUEST, OTHER_TLV);
	expect(s, UP, LDP_NOTIFICATION, REFUSAL("0e"));
	ck_assert(test_logged("no label for 203.0.113.0/24"));

	peer_send(s, UP, LDP_LABEL_RELEASE, FEC_TLV LABEL_TLV("00100"));
	expect(s, UP, LDP_LABEL_MAPPING, OTHER_TLV LABEL_TLV("00100"));
	expect(s, UP, LDP_NOTIFICATION, STATUS_TLV("0000000f", "00000000", "0000"));
	script_stop(s);
}

TEST(a_late_release_does_not_undo_the_mapping_that_followed_its_withdraw)
{
	start_lsp("");
	script_route(s, FEC, NULL);
	script_route(s, FEC, "6:10.0.6.6");
	expect(s, UP, LDP_LABEL_WITHDRAW, FEC_TLV LABEL_TLV("00100"));
	expect(s, UP, LDP_LABEL_MAPPING, FEC_TLV LABEL_TLV("00100"));
	peer_send(s, UP, LDP_LABEL_RELEASE, FEC_TLV LABEL_TLV("00100"));
	script_route(s, FEC, NULL);
	expect(s, UP, LDP_LABEL_WITHDRAW, FEC_TLV LABEL_TLV("00100"));
	script_stop(s);
}

TEST(a_label_given_back_unasked_is_sent_again_only_on_request)
{
	start_lsp("");
	peer_send(s, UP, LDP_LABEL_RELEASE, FEC_TLV LABEL_TLV("00100"));
	peer_send(s, DOWN, LDP_LABEL_MAPPING, FEC_TLV LABEL_TLV("00600") SLC_TLV);
	expect_nothing(s, UP);
	peer_send(s, UP, LDP_LABEL_REQUEST, FEC_TLV);
	expect(s, UP, LDP_LABEL_MAPPING, FEC_TLV LABEL_TLV("00100") REQUEST_ID SLC_TLV);
	script_stop(s);
}

TEST(a_request_is_refused_without_a_route_or_from_the_next_hop)
{
	start_lsp("");
	peer_send(s, UP, LDP_LABEL_REQUEST, OTHER_TLV);
	expect(s, UP, LDP_NOTIFICATION, REFUSAL("0d"));
	peer_send(s, DOWN, LDP_LABEL_REQUEST, FEC_TLV);
	expect(s, DOWN, LDP_NOTIFICATION, REFUSAL("0b"));
	script_stop(s);
}

TEST(a_waiting_request_ends_in_a_mapping_an_abort_or_no_route)
{
	start("", "");
	script_route(s, FEC, "6:10.0.6.6");
	peer_send(s, UP, LDP_LABEL_REQUEST, FEC_TLV);
	peer_send(s, UP, LDP_LABEL_ABORT, FEC_TLV "0600 0004 00000001");
	expect_nothing(s, UP);
	peer_send(s, UP, LDP_LABEL_ABORT, FEC_TLV REQUEST_ID);
	expect(s, UP, LDP_NOTIFICATION, STATUS_TLV("00000015", "0000abcd", "0404") REQUEST_ID);

	peer_send(s, UP, LDP_LABEL_REQUEST, FEC_TLV);
	script_route(s, FEC, NULL);
	expect(s, UP, LDP_NOTIFICATION, REFUSAL("0d"));

	script_route(s, FEC, "6:10.0.6.6");
	peer_send(s, UP, LDP_LABEL_REQUEST, FEC_TLV);
	peer_send(s, DOWN, LDP_LABEL_MAPPING, FEC_TLV LABEL_TLV("00600"));
	expect(s, UP, LDP_LABEL_MAPPING, FEC_TLV LABEL_TLV("00100") REQUEST_ID);
	peer_send(s, UP, LDP_LABEL_ABORT, FEC_TLV REQUEST_ID);
	expect_nothing(s, UP);
	script_stop(s);
}

TEST(a_waiting_request_is_refused_even_if_its_fec_changes_as_the_socket_drains)
{
	struct bytes mapping =
		hex("0001 0021 c0000206 0000 0400 0017 0000abcd " FEC_TLV LABEL_TLV("00600"));

	start("", "");
	script_route(s, FEC, "6:10.0.6.6");
	peer_send(s, UP, LDP_LABEL_REQUEST, FEC_TLV);
	s->ends[UP]->other->stalled = true;
	script_route(s, FEC, NULL);
	ldp_session_input(s->ends[DOWN]->other->session, reader_of(mapping.data, mapping.size),
			  s->network.now);
	ck_assert(!ldp_session_output(s->ends[UP]->other->session, (uint8_t[4096]){ 0 }, 4096,
				      s->network.now));
	s->ends[UP]->other->stalled = false;
	network_run(&s->network, 0);
	expect(s, UP, LDP_NOTIFICATION, REFUSAL("0d"));
	script_stop(s);
}

TEST(a_typed_wildcard_request_gets_every_mapping_again)
{
	start_lsp("");
	peer_send(s, UP, LDP_LABEL_REQUEST, "0100 0005 05 02 02 0001");
	expect(s, UP, LDP_LABEL_MAPPING, FEC_TLV LABEL_TLV("00100") REQUEST_ID);
	script_stop(s);
}

TEST(unknown_tlvs_go_by_their_u_and_f_bits)
{
	start_lsp("");
	peer_send(s, DOWN, LDP_LABEL_MAPPING,
		  FEC_TLV LABEL_TLV("00600") "babc 0001 01 fabd 0002 0203");
	expect(s, UP, LDP_LABEL_MAPPING, FEC_TLV LABEL_TLV("00100") "fabd 0002 0203");
	expect(s, DOWN, LDP_LABEL_MAPPING, FEC_TLV LABEL_TLV("00100") "fabd 0002 0203");
	peer_send(s, UP, LDP_LABEL_MAPPING, FEC_TLV LABEL_TLV("00700") "fabe 0000");
	peer_send(s, DOWN, LDP_LABEL_MAPPING, FEC_TLV LABEL_TLV("00601") "7abc 0000");
	expect(s, DOWN, LDP_NOTIFICATION, STATUS_TLV("00000006", "0000abcd", "0400"));
	expect_nothing(s, UP);
	assert_entry(label_entry(0x100), "1536 via 10.0.6.6");
	script_stop(s);
}

TEST(filters_withdraw_and_restore_mappings_on_reload)
{
	start_lsp("");
	script_reload(s, "'peer': [{'lsr-id': '192.0.2.7', 'advertise': 'hosts'}],", "");
	expect(s, UP, LDP_LABEL_WITHDRAW, FEC_TLV LABEL_TLV("00100"));
	expect_nothing(s, DOWN);
	script_reload(s, "", "");
	expect(s, UP, LDP_LABEL_MAPPING, FEC_TLV LABEL_TLV("00100"));
	script_reload(s, "'allocate': 'hosts',", "");
	expect(s, UP, LDP_LABEL_WITHDRAW, FEC_TLV LABEL_TLV("00100"));
	expect(s, UP, LDP_LABEL_MAPPING, "0100 0008 02 0001 20 c0000205" LABEL_TLV("00003"));
	assert_entry(bench_prefix(&s->subject->bench, VRF_GLOBAL, PREFIX(FEC)),
		     "1536 via 10.0.6.6");
	script_stop(s);
}

TEST(a_peer_that_does_not_read_is_told_only_the_outcome_of_any_churn)
{
	start_lsp("");
	s->ends[UP]->other->stalled = true;
	for (int i = 0; i < 100; i++) {
		script_route(s, FEC, NULL);
		script_route(s, FEC, "6:10.0.6.6");
	}
	ck_assert_uint_eq(s->ends[UP]->other->session->queue.count, 1);
	s->ends[UP]->other->stalled = false;
	network_run(&s->network, 0);
	expect_nothing(s, UP);
	script_stop(s);
}
