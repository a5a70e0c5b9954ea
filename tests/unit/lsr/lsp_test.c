#include "lsr/explain.h"
#include "tests/unit/lsr/bench.h"

#define ID "'router-id': '192.0.2.1', "
#define FEC "192.0.2.9/32"

static struct bench bench;

static void set_lsp(uint32_t label, enum veto_reason veto)
{
	union lsp_buffer buffer = { .lsp = { test_prefix(FEC), .hop_count = 1,
					     .local_label = 500 } };
	uint32_t peer = test_router_id("192.0.2.3");

	buffer.lsp.hops[0] = (struct lsp_hop){ { 2, test_addr("10.0.1.2") }, peer, label };
	buffer.lsp.verdict.vetoes[CAPABILITY_SOURCE_LABEL] = (struct veto){ peer, veto, 0 };
	lsr_set_lsp(bench.lsr, &buffer.lsp);
}

static const struct {
	const char *settings;
	uint32_t label;
	enum veto_reason veto;
	const char *stack;
	const char *why;
} stacks[] = {
	{ "'source-label': {'identifier': 1001}", 100, VETO_NONE, "100 11 1001 via 10.0.1.2",
	  "source label 1001: every next hop signalled SLC" },
	{ "'source-label': {'identifier': 1001}", 3, VETO_NONE, "11 1001 via 10.0.1.2",
	  "source label 1001" },
	{ "'source-label': {'identifier': 1001}", 0, VETO_NONE, "0 11 1001 via 10.0.1.2",
	  "source label 1001" },
	{ "'source-label': {'identifier': 1001}, 'code-points': {'source-label-indicator': 240}",
	  100, VETO_NONE, "100 15 240 1001 via 10.0.1.2", "source label 1001" },
	{ "'source-label': {'identifier': 1001}", 100, VETO_NOT_SIGNALLED, "100 via 10.0.1.2",
	  "no source label: next hop 10.0.1.2 (LSR 192.0.2.3) did not signal SLC" },
	{ "'source-label': {'identifier': 1001}", 3, VETO_GATED, "none",
	  "is on a session with SLC turned off" },
	{ "'source-label': {'identifier': 1001}", LABEL_NONE, VETO_NO_MAPPING, "none",
	  "gave no label" },
	{ "'source-label': {'identifier': 1001}", LABEL_NONE, VETO_NO_PEER, "none",
	  "10.0.1.2 is not an LDP peer" },
	{ "'ldp': {}", 100, VETO_NONE, "100 via 10.0.1.2", "source-label is not configured" },
	{ "'source-label': {}", 100, VETO_NONE, "100 via 10.0.1.2", "identifier is not set" },
	{ "'source-label': {'identifier': 1001, 'impose': false}", 100, VETO_NONE,
	  "100 via 10.0.1.2", "impose is false" },
	{ "'source-label': {'identifier': 1001, 'policy': [{'prefix': '192.0.2.0/24', 'impose': "
	  "false}]}",
	  100, VETO_NONE, "100 via 10.0.1.2", "impose is false in the policy for 192.0.2.0/24" },
	{ "'source-label': {'identifier': 1001, 'policy': [{'prefix': '192.0.2.0/24', 'impose': "
	  "false},"
	  " {'prefix': '192.0.2.8/30', 'identifier': 77}]}",
	  100, VETO_NONE, "100 11 77 via 10.0.1.2", "source label 77" },
};

TEST_EACH(a_source_label_is_pushed_only_where_wanted_and_signalled, ARRAY_SIZE(stacks))
{
	struct explanation why;

	bench_start(&bench, bench_config(ID "%s", stacks[_i].settings));
	set_lsp(stacks[_i].label, stacks[_i].veto);
	assert_entry(bench_prefix(&bench, VRF_GLOBAL, PREFIX(FEC)), stacks[_i].stack);
	why = explain_lsp(bench.config, tree_first(&bench.lsr->lsps));
	ck_assert_msg(strstr(why.text, stacks[_i].why), "%s", why.text);
	bench_stop(&bench);
}

TEST(transit_adds_no_source_label_and_entries_go_with_their_lsp)
{
	bench_start(&bench, bench_config(ID "'source-label': {'identifier': 1001}"));
	set_lsp(100, VETO_NONE);
	assert_entry(bench_label(&bench, 500), "100 via 10.0.1.2");
	set_lsp(LABEL_IMPLICIT_NULL, VETO_NONE);
	assert_entry(bench_label(&bench, 500), "via 10.0.1.2");
	set_lsp(LABEL_NONE, VETO_NO_MAPPING);
	assert_entry(bench_label(&bench, 500), "route");
	lsr_remove_lsp(bench.lsr, PREFIX(FEC));
	ck_assert_uint_eq(bench.entries.count, 0);
	bench_stop(&bench);
}

TEST(the_igp_vouches_for_an_egress_past_silence_but_not_past_a_gate)
{
	struct verdict verdict = { 0 };

	bench_start(&bench, bench_config(ID "'source-label': {'identifier': 1001}"));
	set_lsp(100, VETO_NOT_SIGNALLED);
	lsr_vouch(bench.lsr, test_router_id("192.0.2.9"), true);
	assert_entry(bench_prefix(&bench, VRF_GLOBAL, PREFIX(FEC)), "100 11 1001 via 10.0.1.2");
	set_lsp(100, VETO_GATED);
	assert_entry(bench_prefix(&bench, VRF_GLOBAL, PREFIX(FEC)), "100 via 10.0.1.2");
	set_lsp(100, VETO_NOT_SIGNALLED);
	lsr_vouch(bench.lsr, test_router_id("192.0.2.9"), false);
	assert_entry(bench_prefix(&bench, VRF_GLOBAL, PREFIX(FEC)), "100 via 10.0.1.2");
	bench_stop(&bench);

	verdict_and(&verdict, 0, (struct veto){ .reason = VETO_NOT_SIGNALLED });
	verdict_and(&verdict, 0, (struct veto){ .reason = VETO_GATED });
	ck_assert_uint_eq(verdict_unopposed(&verdict), 0);
}

TEST(a_new_identifier_is_pushed_after_a_reload)
{
	bench_start(&bench, bench_config(ID "'source-label': {'identifier': 1001}"));
	set_lsp(100, VETO_NONE);
	config_free(bench_configure(&bench, bench_config(ID "'source-label': {'identifier': 1002}"),
				    0));
	assert_entry(bench_prefix(&bench, VRF_GLOBAL, PREFIX(FEC)), "100 11 1002 via 10.0.1.2");
	ck_assert(!source_find(&bench.lsr->sources, 1001) &&
		  source_find(&bench.lsr->sources, 1002));
	bench_stop(&bench);
}

TEST(source_labels_are_popped_for_30_seconds_after_egress_is_turned_off)
{
	bench_start(&bench, bench_config(ID "'source-label': {}"));
	config_free(bench_configure(&bench, bench_config(ID "'source-label': {'egress': false}"),
				    1000));
	config_free(bench_configure(&bench, bench_config(ID "'ldp': {}"), 20000));
	ck_assert_int_eq(lsr_run(bench.lsr, 30999), 31000);
	ck_assert(bench.pops_source_labels);
	lsr_run(bench.lsr, 31000);
	ck_assert(!bench.pops_source_labels);
	bench_stop(&bench);
}

TEST(two_routers_claiming_one_identifier_are_reported)
{
	struct source_registry *registry;
	uint32_t other = test_router_id("192.0.2.7");

	bench_start(&bench, bench_config(ID "'source-label': {'identifier': 1001}"));
	registry = &bench.lsr->sources;
	source_claim(registry, 1001, other, SOURCE_LDP);
	source_claim(registry, 1001, other, SOURCE_LDP);
	ck_assert(test_logged("1001 is claimed by both 192.0.2.1 and 192.0.2.7"));
	source_unclaim(registry, 1001, other, SOURCE_LDP);
	ck_assert(source_in_conflict(source_find(registry, 1001)));
	source_unclaim(registry, 1001, other, SOURCE_LDP);
	ck_assert(!source_in_conflict(source_find(registry, 1001)));
	bench_stop(&bench);
}

TEST(the_pool_skips_held_labels_and_those_of_other_programs)
{
	struct label_pool *pool;

	bench_start(&bench, bench_config(ID "'labels': {'local': {'first': 100, 'last': 102}}"));
	pool = &bench.lsr->labels;
	bench.foreign_label = 101;
	ck_assert_uint_eq(label_allocate(pool), 100);
	ck_assert_uint_eq(label_allocate(pool), 102);
	label_hold(pool, 100);
	label_drop(pool, 100);
	ck_assert_uint_eq(label_allocate(pool), LABEL_NONE);
	label_drop(pool, 100);
	ck_assert_uint_eq(label_allocate(pool), 100);
	label_drop(pool, 100);
	label_drop(pool, 102);
	bench_stop(&bench);
}
