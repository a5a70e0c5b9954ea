/* Pseudowire 100 to peer 6, whose circuit is e10. The bytes are from the figures of RFC 8077. */
#include "ldp/pseudowire.h"

#include "lsr/stack.h"
#include "tests/unit/ldp/script.h"

#define WIRE(settings)                                                                        \
	"'pseudowire': [{'name': 'w', 'peer': '192.0.2.6', 'pw-id': 100, 'interface': 'e10'," \
	" 'mtu': 1500" settings "}],"
#define WITH "8005"
#define WITHOUT "0005"
#define FULL(type, mtu) "0100 0010 80" type "08 00000000 00000064 0104" mtu " "
#define BRIEF(type) "0100 000c 80" type "04 00000000 00000064 "
#define GROUP(id) "0100 0008 80 0005 00 000000" id " "
#define PW_STATUS(bits) "896a 0004 000000" bits " "
#define MAPPING(type, label) FULL(type, "05dc") LABEL_TLV(label) PW_STATUS("00")
#define NOTICE(bits) STATUS_TLV("00000028", "00000000", "0000") PW_STATUS(bits) BRIEF(WITH)

static struct script script, *const s = &script;

static struct ldp_pseudowire *pw(void)
{
	return ldp_pseudowire_find(s->subject->ldp, test_router_id("192.0.2.6"), 100);
}

#define assert_reason(expected)                                                         \
	do {                                                                            \
		struct explanation why = ldp_pseudowire_explain(s->subject->ldp, pw()); \
		ck_assert_str_eq(why.text, expected);                                   \
	} while (0)

static const struct forward_entry *ingress(void)
{
	static struct forward_entry entry;

	stack_for_pseudowire(s->subject->bench.lsr, pw()->wire, false, &entry);
	return &entry;
}

static void set_circuit(bool up)
{
	bench_link(&s->subject->bench, 10, up, NULL);
	network_run(&s->network, 0);
}

static bool is_free(uint32_t label)
{
	return label_is_free(&s->subject->bench.lsr->labels, label);
}

static void skip_messages(void)
{
	struct bytes tlvs;
	uint16_t type;

	while (peer_receive(s, 6, &type, &tlvs))
		continue;
}

/* The LSP to the peer has label 0x600 and these TLVs, and takes our label 0x100. */
static void open_with(const char *transport_tlvs, const char *settings)
{
	char *mapping =
		xasprintf("0100 0008 02 0001 20 c0000206" LABEL_TLV("00600") "%s", transport_tlvs);

	script_start(s, "", "");
	set_circuit(true);
	peer_open(s, 6, NULL);
	script_route(s, "192.0.2.6/32", "6:10.0.6.6");
	peer_send(s, 6, LDP_LABEL_MAPPING, mapping);
	skip_messages();
	script_reload(s, "", settings);
	free(mapping);
}

static void bring_up(void)
{
	open_with("", WIRE(""));
	expect(s, 6, LDP_LABEL_MAPPING, MAPPING(WITH, "00101"));
	assert_reason("the peer has given no label for PW ID 100");
	peer_send(s, 6, LDP_LABEL_MAPPING, MAPPING(WITH, "00700"));
	assert_reason("");
}

TEST(a_pseudowire_forwards_only_while_both_ends_agree_and_have_an_lsp)
{
	bring_up();
	assert_entry(ingress(), "1536 1792 via 10.0.6.6");
	ck_assert_int_eq(bench_label(&s->subject->bench, 0x101)->action, FORWARD_CIRCUIT);
	peer_send(s, 6, LDP_LABEL_MAPPING, FULL(WITH, "2328") LABEL_TLV("00700") PW_STATUS("00"));
	assert_reason("the MTU is 1500 here and 9000 at the peer");
	ck_assert_int_eq(ingress()->path_count, 0);
	ck_assert_int_eq(bench_label(&s->subject->bench, 0x101)->action, FORWARD_SEND);
	script_route(s, "192.0.2.6/32", NULL);
	assert_reason("no LSP leads to 192.0.2.6");
	ldp_clear_peer(s->subject->ldp, 0, s->network.now);
	network_run(&s->network, 0);
	assert_reason("no LDP session with 192.0.2.6");
	ck_assert(is_free(0x101) && !bench_label(&s->subject->bench, 0x101));
	script_stop(s);
}

TEST(faults_travel_as_status_notifications_in_both_directions)
{
	bring_up();
	set_circuit(false);
	expect(s, 6, LDP_NOTIFICATION, NOTICE("06"));
	set_circuit(true);
	expect(s, 6, LDP_NOTIFICATION, NOTICE("00"));
	peer_send(s, 6, LDP_NOTIFICATION, NOTICE("01"));
	assert_reason("the peer is not forwarding (status 0x1)");
	peer_send(s, 6, LDP_NOTIFICATION,
		  STATUS_TLV("00000028", "00000000", "0000") PW_STATUS("00") GROUP("00"));
	assert_reason("");
	expect_nothing(s, 6);
	script_stop(s);
}

TEST(without_the_status_tlv_a_fault_withdraws_the_label_which_is_held_until_its_release)
{
	bring_up();
	peer_send(s, 6, LDP_LABEL_MAPPING, FULL(WITH, "05dc") LABEL_TLV("00700"));
	set_circuit(false);
	expect(s, 6, LDP_LABEL_WITHDRAW, BRIEF(WITH) LABEL_TLV("00101"));
	set_circuit(true);
	expect(s, 6, LDP_LABEL_MAPPING, MAPPING(WITH, "00102"));
	ck_assert(!is_free(0x101));
	peer_send(s, 6, LDP_LABEL_RELEASE, BRIEF(WITH));
	ck_assert(is_free(0x101));
	assert_reason("");
	script_stop(s);
}

TEST(the_control_word_is_given_up_for_a_peer_without_it_and_returns_on_request)
{
	open_with("", WIRE(""));
	expect(s, 6, LDP_LABEL_MAPPING, MAPPING(WITH, "00101"));
	peer_send(s, 6, LDP_LABEL_MAPPING, MAPPING(WITHOUT, "00700"));
	expect(s, 6, LDP_LABEL_WITHDRAW,
	       BRIEF(WITH) LABEL_TLV("00101") STATUS_TLV("00000025", "00000000", "0000"));
	expect(s, 6, LDP_LABEL_MAPPING, MAPPING(WITHOUT, "00102"));
	assert_reason("");

	peer_send(s, 6, LDP_LABEL_WITHDRAW, BRIEF(WITHOUT) LABEL_TLV("00700"));
	expect(s, 6, LDP_LABEL_RELEASE, BRIEF(WITHOUT) LABEL_TLV("00700"));
	peer_send(s, 6, LDP_LABEL_RELEASE, BRIEF(WITHOUT) LABEL_TLV("00102"));
	assert_reason("the peer released our label");
	peer_send(s, 6, LDP_LABEL_REQUEST, BRIEF(WITH));
	expect(s, 6, LDP_LABEL_MAPPING,
	       FULL(WITH, "05dc") LABEL_TLV("00103") "0600 0004 0000abcd" PW_STATUS("00"));
	script_stop(s);
}

TEST(turning_the_control_word_on_renegotiates_it)
{
	open_with("", WIRE(", 'control-word': false"));
	expect(s, 6, LDP_LABEL_MAPPING, MAPPING(WITHOUT, "00101"));
	peer_send(s, 6, LDP_LABEL_MAPPING, MAPPING(WITH, "00700"));
	assert_reason("the peer has yet to give up the control word");
	peer_send(s, 6, LDP_LABEL_MAPPING, MAPPING(WITHOUT, "00700"));
	expect_nothing(s, 6);

	script_reload(s, "", WIRE(""));
	expect(s, 6, LDP_LABEL_WITHDRAW, BRIEF(WITHOUT) LABEL_TLV("00101"));
	expect(s, 6, LDP_LABEL_RELEASE, BRIEF(WITHOUT) LABEL_TLV("00700"));
	expect_nothing(s, 6);
	peer_send(s, 6, LDP_LABEL_RELEASE, BRIEF(WITHOUT) LABEL_TLV("00101"));
	expect(s, 6, LDP_LABEL_REQUEST, BRIEF(WITH));
	peer_send(s, 6, LDP_LABEL_MAPPING, MAPPING(WITH, "00701"));
	expect(s, 6, LDP_LABEL_MAPPING, MAPPING(WITH, "00102"));
	assert_reason("");
	script_stop(s);
}

TEST(renegotiation_waits_for_no_release_of_a_label_with_the_wrong_c_bit)
{
	open_with("", WIRE(""));
	peer_send(s, 6, LDP_LABEL_MAPPING, MAPPING(WITHOUT, "00700"));
	script_reload(s, "", WIRE(", 'control-word': false"));
	script_reload(s, "", WIRE(""));
	skip_messages();
	peer_send(s, 6, LDP_LABEL_RELEASE, BRIEF(WITHOUT) LABEL_TLV("00102"));
	expect(s, 6, LDP_LABEL_REQUEST, BRIEF(WITH));
	script_stop(s);
}

TEST(the_control_word_is_renegotiated_while_our_label_is_withdrawn)
{
	open_with("", WIRE(", 'control-word': false"));
	peer_send(s, 6, LDP_LABEL_MAPPING, MAPPING(WITHOUT, "00700"));
	script_reload(s, "", "");
	peer_send(s, 6, LDP_LABEL_RELEASE, BRIEF(WITHOUT) LABEL_TLV("00101"));
	skip_messages();
	script_reload(s, "", WIRE(""));
	expect(s, 6, LDP_LABEL_RELEASE, BRIEF(WITHOUT) LABEL_TLV("00700"));
	expect(s, 6, LDP_LABEL_REQUEST, BRIEF(WITH));
	script_stop(s);
}

TEST_EACH(a_label_that_was_released_is_offered_again_on_new_terms_or_when_configured_anew, 2)
{
	bring_up();
	peer_send(s, 6, LDP_LABEL_RELEASE, BRIEF(WITH) LABEL_TLV("00101"));
	script_reload(s, "", _i ? "" : WIRE(""));
	expect_nothing(s, 6);
	script_reload(s, "", _i ? WIRE("") : WIRE(", 'group-id': 1"));
	assert_reason("");
	script_stop(s);
}

TEST(a_wildcard_withdraws_the_pseudowires_of_its_group)
{
	bring_up();
	peer_send(s, 6, LDP_LABEL_WITHDRAW, GROUP("07"));
	expect(s, 6, LDP_LABEL_RELEASE, GROUP("07"));
	assert_reason("");
	peer_send(s, 6, LDP_LABEL_WITHDRAW, GROUP("00"));
	expect(s, 6, LDP_LABEL_RELEASE, GROUP("00"));
	assert_reason("the peer has given no label for PW ID 100");
	peer_send(s, 6, LDP_LABEL_MAPPING, MAPPING(WITH, "00700"));
	peer_send(s, 6, LDP_LABEL_WITHDRAW, "0100 0001 01" LABEL_TLV("00700"));
	assert_reason("the peer has given no label for PW ID 100");
	script_stop(s);
}

TEST(a_mapping_outlasts_the_pseudowires_configuration)
{
	bring_up();
	script_reload(s, "", WIRE(""));
	expect_nothing(s, 6);
	script_reload(s, "", "");
	expect(s, 6, LDP_LABEL_WITHDRAW, BRIEF(WITH) LABEL_TLV("00101"));
	peer_send(s, 6, LDP_LABEL_REQUEST, BRIEF(WITH));
	expect(s, 6, LDP_NOTIFICATION, STATUS_TLV("0000000d", "0000abcd", "0401"));
	script_reload(s, "", WIRE(""));
	expect(s, 6, LDP_LABEL_MAPPING, MAPPING(WITH, "00102"));
	assert_reason("");
	script_stop(s);
}

#define ELC_TLV "c206 0000 "
#define BOTH_PAIRS "'source-label': {'identifier': 1001}, 'entropy-label': {'impose': true},"

TEST(the_entropy_label_follows_the_lsp_label_and_the_source_label_the_innermost_capable_one)
{
	open_with(SLC_TLV ELC_TLV, BOTH_PAIRS WIRE(", 'source-identifier': 1500"));
	expect(s, 6, LDP_LABEL_MAPPING, MAPPING(WITH, "00101") "87f0 0000");
	peer_send(s, 6, LDP_LABEL_MAPPING, MAPPING(WITH, "00700"));
	assert_entry(ingress(), "1536 7 0 11 1500 1792 via 10.0.6.6");
	peer_send(s, 6, LDP_LABEL_MAPPING, MAPPING(WITH, "00700") SLC_TLV);
	assert_entry(ingress(), "1536 7 0 1792 11 1500 via 10.0.6.6");
	assert_entry(bench_label(&s->subject->bench, 0x100), "1536 via 10.0.6.6");
	script_reload(s, "", WIRE(""));
	expect(s, 6, LDP_LABEL_MAPPING, MAPPING(WITH, "00101"));
	assert_entry(ingress(), "1536 1792 via 10.0.6.6");
	script_stop(s);
}

TEST(elc_is_relayed_outside_the_source_label_domain_while_every_next_hop_has_it)
{
	script_start(s, "'peer': [{'lsr-id': '192.0.2.8', 'slc': false}],", "");
	for (int peer = 6; peer <= 8; peer++)
		peer_open(s, peer, NULL);
	script_route(s, FEC, "6:10.0.6.6 7:10.0.7.7");
	peer_send(s, 6, LDP_LABEL_MAPPING, FEC_TLV LABEL_TLV("00600") SLC_TLV ELC_TLV);
	expect(s, 8, LDP_LABEL_MAPPING, FEC_TLV LABEL_TLV("00100"));
	peer_send(s, 7, LDP_LABEL_MAPPING, FEC_TLV LABEL_TLV("00700") SLC_TLV ELC_TLV);
	expect(s, 8, LDP_LABEL_MAPPING, FEC_TLV LABEL_TLV("00100") ELC_TLV);
	peer_send(s, 7, LDP_LABEL_MAPPING, FEC_TLV LABEL_TLV("00700") SLC_TLV);
	expect(s, 8, LDP_LABEL_MAPPING, FEC_TLV LABEL_TLV("00100"));
	script_stop(s);
}

#define RESTARTS SESSION_TLV("00b4", "0000") "8503 000c 0001 0000 00007530 00002710"
#define END_OF_LIB STATUS_TLV("0000002f", "00000000", "0000") "0100 0005 05 02 02 0001"
#define TRANSPORT "0100 0008 02 0001 20 c0000206"
#define KEPT "'forwarding': {'graceful-restart': {}},"

/* The LSP takes our label 0x100, and the pseudowire 0x101. */
static void open_without_control_word(const char *init, const char *before, const char *after)
{
	script_start(s, "", before);
	set_circuit(true);
	script_route(s, "192.0.2.6/32", "6:10.0.6.6");
	peer_open(s, 6, init);
	peer_send(s, 6, LDP_LABEL_MAPPING, TRANSPORT LABEL_TLV("00600"));
	peer_send(s, 6, LDP_LABEL_MAPPING, MAPPING(WITHOUT, "00700"));
	script_reload(s, "", after);
}

TEST(a_pseudowire_keeps_its_labels_and_terms_while_its_peer_restarts)
{
	open_without_control_word(RESTARTS, "", WIRE(""));
	s->ends[6]->closed = true;
	network_run(&s->network, SECONDS(20));
	assert_entry(ingress(), "1536 1792 via 10.0.6.6");

	peer_open(s, 6, RESTARTS);
	expect(s, 6, LDP_LABEL_MAPPING, MAPPING(WITHOUT, "00101"));
	peer_send(s, 6, LDP_LABEL_MAPPING, TRANSPORT LABEL_TLV("00600"));
	peer_send(s, 6, LDP_NOTIFICATION, END_OF_LIB);
	network_run(&s->network, SECONDS(10) - 1);
	assert_reason("");
	network_run(&s->network, 1);
	assert_reason("the peer has given no label for PW ID 100");
	script_stop(s);
}

TEST(after_our_restart_a_pseudowire_is_signalled_once_with_its_old_label)
{
	open_without_control_word(NULL, KEPT, KEPT WIRE(""));
	script_restart(s, "", KEPT WIRE(""));
	set_circuit(true);
	script_route(s, "192.0.2.6/32", "6:10.0.6.6");
	peer_open(s, 6, NULL);
	peer_send(s, 6, LDP_LABEL_MAPPING, MAPPING(WITHOUT, "00700"));
	expect_nothing(s, 6);
	peer_send(s, 6, LDP_LABEL_MAPPING, TRANSPORT LABEL_TLV("00600"));
	expect(s, 6, LDP_LABEL_MAPPING, TRANSPORT LABEL_TLV("00100"));
	expect(s, 6, LDP_LABEL_MAPPING, MAPPING(WITHOUT, "00101"));
	expect_nothing(s, 6);
	script_stop(s);
}
