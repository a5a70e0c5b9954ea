/* Source label draft, section 6.1. */
#include "tests/unit/ldp/script.h"

#define SOURCE "'source-label': {'identifier': 1001},"
#define OWN_TLV "0100 0008 02 0001 20 c0000205 "
#define SI_TLV "c7f1 0006 c0000209 07d1 "
#define OURS FEC_TLV LABEL_TLV("00100")

static struct script script, *const s = &script;

enum said {
	NO_MAPPING,
	PLAIN,
	WITH_SLC
};

static void say(int peer, enum said said)
{
	if (said != NO_MAPPING)
		peer_send(s, peer, LDP_LABEL_MAPPING,
			  said == PLAIN ? FEC_TLV LABEL_TLV("00600")
					: FEC_TLV LABEL_TLV("00600") SLC_TLV);
}

static void start(const char *ldp, const char *rest, const char *hops)
{
	script_start(s, ldp, rest);
	peer_open(s, 6, NULL);
	peer_open(s, 7, NULL);
	peer_open(s, 8, NULL);
	if (hops)
		script_route(s, FEC, hops);
}

static enum said last_heard(int peer)
{
	enum said heard = NO_MAPPING;
	struct bytes tlvs;
	uint16_t type;

	while (peer_receive(s, peer, &type, &tlvs))
		heard = type != LDP_LABEL_MAPPING			  ? NO_MAPPING
			: memmem(tlvs.data, tlvs.size, "\xc7\xf0\0\0", 4) ? WITH_SLC
									  : PLAIN;
	return heard;
}

static bool pushes_source_label(void)
{
	return strstr(entry_text(bench_prefix(&s->subject->bench, VRF_GLOBAL, PREFIX(FEC))).text,
		      " 11 1001 ");
}

/* Two next hops and one other peer, each saying one of three things, in each mode. */
TEST_EACH(aggregation_follows_its_truth_table_in_both_modes, 3 * 3 * 3 * 2)
{
	enum said first = _i % 3, second = _i / 3 % 3, other = _i / 9 % 3;
	bool all_peers = _i / 27;
	bool capable = first == WITH_SLC && second == WITH_SLC && !(all_peers && other == PLAIN);
	bool labelled = first != NO_MAPPING || second != NO_MAPPING;

	start(all_peers ? "'slc-aggregation': 'all-peers'," : "", SOURCE, "6:10.0.6.6 7:10.0.7.7");
	say(6, first);
	say(7, second);
	say(8, other);
	ck_assert_int_eq(last_heard(8), capable ? WITH_SLC : labelled ? PLAIN : NO_MAPPING);
	ck_assert(pushes_source_label() == capable);
	script_stop(s);
}

TEST_EACH(an_egress_speaks_for_itself_in_both_modes, 4)
{
	bool capable = _i % 2;

	start(_i / 2 ? "'slc-aggregation': 'all-peers'," : "", capable ? SOURCE : "", "9:");
	say(6, capable ? PLAIN : WITH_SLC);
	expect(s, 8, LDP_LABEL_MAPPING,
	       capable ? FEC_TLV LABEL_TLV("00003") SLC_TLV : FEC_TLV LABEL_TLV("00003"));
	expect_nothing(s, 8);
	script_stop(s);
}

TEST(a_mapping_is_sent_again_exactly_when_slc_changes)
{
	start("", "", "6:10.0.6.6");
	say(6, WITH_SLC);
	expect(s, 8, LDP_LABEL_MAPPING, OURS SLC_TLV);
	say(6, WITH_SLC);
	say(7, PLAIN);
	expect_nothing(s, 8);
	say(6, PLAIN);
	expect(s, 8, LDP_LABEL_MAPPING, OURS);
	say(6, WITH_SLC);
	expect(s, 8, LDP_LABEL_MAPPING, OURS SLC_TLV);
	script_route(s, FEC, "6:10.0.6.6 7:10.0.7.7");
	expect(s, 8, LDP_LABEL_MAPPING, OURS);
	script_route(s, FEC, "7:10.0.7.7");
	expect_nothing(s, 8);
	script_stop(s);
}

TEST(a_withdrawal_or_a_lost_session_ends_a_veto_in_all_peers_mode)
{
	start("'slc-aggregation': 'all-peers',", "", "6:10.0.6.6");
	say(7, PLAIN);
	say(6, WITH_SLC);
	expect(s, 8, LDP_LABEL_MAPPING, OURS);
	peer_send(s, 7, LDP_LABEL_WITHDRAW, FEC_TLV);
	expect(s, 8, LDP_LABEL_MAPPING, OURS SLC_TLV);
	say(7, PLAIN);
	expect(s, 8, LDP_LABEL_MAPPING, OURS);
	s->ends[7]->closed = true;
	network_run(&s->network, 0);
	expect(s, 8, LDP_LABEL_MAPPING, OURS SLC_TLV);
	script_stop(s);
}

TEST(the_identifiers_ride_the_mapping_of_the_router_id)
{
	start("'allocate': 'hosts',",
	      "'source-label': {'identifier': 1001, 'policy': [{'prefix': '10.0.0.0/8', "
	      "'identifier': 77}]},",
	      NULL);
	expect(s, 8, LDP_LABEL_MAPPING,
	       OWN_TLV LABEL_TLV("00003") SLC_TLV "c7f1 000c c0000205 004d c0000205 03e9");
	script_reload(s, "'allocate': 'hosts',",
		      "'source-label': {'identifier': 1001, 'egress': false},");
	expect(s, 8, LDP_LABEL_MAPPING, OWN_TLV LABEL_TLV("00003") "c7f1 0006 c0000205 03e9");
	script_stop(s);
}

TEST(identifiers_are_relayed_from_the_next_hop_and_go_with_its_mapping)
{
	start("", "", "6:10.0.6.6");
	peer_send(s, 6, LDP_LABEL_MAPPING, FEC_TLV LABEL_TLV("00600") SI_TLV);
	expect(s, 8, LDP_LABEL_MAPPING, OURS SI_TLV);
	ck_assert_uint_eq(
		source_find(&s->subject->bench.lsr->sources, 2001)->claims.items[0].router,
		0xc0000209);
	peer_send(s, 6, LDP_LABEL_WITHDRAW, FEC_TLV);
	ck_assert_ptr_null(source_find(&s->subject->bench.lsr->sources, 2001));
	script_stop(s);
}

TEST(our_tlvs_with_a_wrong_length_are_not_believed_and_cost_no_session)
{
	start("", "", "6:10.0.6.6");
	peer_send(s, 6, LDP_LABEL_MAPPING,
		  FEC_TLV LABEL_TLV("00600") "c7f0 0001 00 c7f1 0005 c0000209 07");
	expect(s, 8, LDP_LABEL_MAPPING, OURS);
	ck_assert(!peer_is_closed(s, 6));
	script_stop(s);
}

static const struct {
	const char *ldp, *rest;
} switches[] = {
	{ "'peer': [{'lsr-id': '192.0.2.6', 'slc': false}],", "" },
	{ "'interface': [{'name': 'e6', 'slc': false}, {'name': 'e7'}, {'name': 'e8'}],", "" },
	{ "'peer': [{'lsr-id': '192.0.2.6', 'slc': true}],", "'boundary-interface': ['e6']," },
};

TEST_EACH(a_session_with_slc_off_believes_neither_slc_nor_identifiers, ARRAY_SIZE(switches))
{
	start("", "", "6:10.0.6.6");
	peer_send(s, 6, LDP_LABEL_MAPPING, FEC_TLV LABEL_TLV("00600") SLC_TLV SI_TLV);
	expect(s, 8, LDP_LABEL_MAPPING, OURS SLC_TLV SI_TLV);
	script_reload(s, switches[_i].ldp, switches[_i].rest);
	expect(s, 8, LDP_LABEL_MAPPING, OURS);
	ck_assert_ptr_null(source_find(&s->subject->bench.lsr->sources, 2001));
	script_reload(s, "", "");
	expect(s, 8, LDP_LABEL_MAPPING, OURS SLC_TLV SI_TLV);
	ck_assert(!peer_is_closed(s, 6));
	script_stop(s);
}

TEST_EACH(a_session_with_slc_off_is_sent_neither_slc_nor_identifiers, ARRAY_SIZE(switches))
{
	start(switches[_i].ldp, switches[_i].rest, "7:10.0.7.7");
	peer_send(s, 7, LDP_LABEL_MAPPING, FEC_TLV LABEL_TLV("00600") SLC_TLV SI_TLV);
	expect(s, 6, LDP_LABEL_MAPPING, OURS);
	say(7, PLAIN);
	expect_nothing(s, 6);
	say(7, WITH_SLC);
	script_reload(s, "", "");
	expect(s, 6, LDP_LABEL_MAPPING, OURS SLC_TLV);
	script_stop(s);
}
