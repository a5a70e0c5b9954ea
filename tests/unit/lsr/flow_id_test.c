#include "lsr/flow_id.h"

#include "lsr/explain.h"
#include "lsr/stack.h"
#include "lsr/vrf.h"
#include "tests/unit/lsr/bench.h"

#define EDGE "192.0.2.9"
#define CUSTOMER "172.16.9.0/24"
#define FLC(depth) (CAPABILITY_BIT(CAPABILITY_FLOW_ID) | (depth) << 8)
#define CONFIGURED "'capable-egress': [{'prefix': '192.0.2.0/24', 'readable-depth': 9}]"

static const struct {
	const char *settings, *boundary, *destination;
	capability_set lsp, vpn;
	uint32_t places;
	const char *why;
} cases[] = {
	{ "", "", "172.16.9.1", FLC(8), FLC(20), 06,
	  "transport ID at depth 4; service ID at depth 8; the readable depth is 8" },
	{ "", "", "172.0.0.0/8", FLC(20), FLC(7), 06, "is 7, so some transit routers miss an ID" },
	{ "", "", "172.16.8.0/24", FLC(8), FLC(8), 0, "no measured flow takes this route" },
	{ "'report-new-flows': true", "", "172.16.8.0/24", FLC(8), FLC(8), 06, "transport ID at" },
	{ "", "", CUSTOMER, FLC(8), 0, 02, "no service ID: no VPN label came with FLC" },
	{ "", "", CUSTOMER, 0, FLC(8), 04,
	  "(LSR 0.0.0.1) did not signal FLC; service ID at depth 5" },
	{ "", "", CUSTOMER, 0, 0, 0, "did not signal FLC; no service ID" },
	{ CONFIGURED, "", CUSTOMER, 0, 0, 06, "the readable depth is 9" },
	{ CONFIGURED, "'e2'", CUSTOMER, FLC(8), FLC(8), 0, "it would cross a boundary" },
};

TEST_EACH(flow_ids_have_places_only_where_they_are_wanted_and_will_be_popped, ARRAY_SIZE(cases))
{
	union lsp_buffer buffer = { .lsp = { test_prefix(EDGE), .hop_count = 1,
					     .local_label = LABEL_NONE } };
	static const char red[IF_NAMESIZE] = "red";
	struct bench bench;

	bench_start(&bench,
		    bench_config("'router-id': '192.0.2.1', 'boundary-interface': [%s],"
				 "'vrf': [{'name': 'red', 'route-distinguisher': '65000:1'}],"
				 "'measurement': {'flow-id': {%s}}",
				 cases[_i].boundary, cases[_i].settings));
	bench_link(&bench, 2, true, "10.0.1.1/24");
	bench_route(&bench, EDGE, "2:10.0.1.2");
	buffer.lsp.hops[0] = (struct lsp_hop){ { 2, test_addr("10.0.1.2") }, 1, 100 };
	verdict_and(&buffer.lsp.verdict, cases[_i].lsp, (struct veto){ 1, VETO_NOT_SIGNALLED, 0 });
	lsr_set_lsp(bench.lsr, &buffer.lsp);

	const struct lsr_vrf *vrf = lsr_vrf_named(bench.lsr, red);
	struct lsr_path path = {
		lsr_nexthop_hold(bench.lsr, ADDR(EDGE), 0), cases[_i].vpn, 1, { 900 }
	};

	lsr_set_route(bench.lsr, vrf->id, PREFIX(CUSTOMER), &path, 1);
	lsr_nexthop_drop(bench.lsr, path.nexthop);
	lsr_measure(bench.lsr, red, PREFIX(cases[_i].destination), true);
	lsr_run(bench.lsr, 0);

	const struct forward_entry *entry = bench_prefix(&bench, vrf->id, PREFIX(CUSTOMER));
	struct explanation why =
		explain_flow_ids(bench.lsr, vrf->config, PREFIX(CUSTOMER), &buffer.lsp, entry);

	assert_entry(entry, "100 900 via 10.0.1.2");
	ck_assert_uint_eq(entry->paths->flow_places.all, cases[_i].places);
	ck_assert_msg(strstr(why.text, cases[_i].why), "%s", why.text);
	lsr_measure(bench.lsr, red, PREFIX(cases[_i].destination), false);
	bench_stop(&bench);
}

/* While a segment's label is on top, the next ID must be among the first `readable` labels. */
TEST(between_segments_an_id_is_repeated_within_the_depth_while_the_stack_has_room)
{
	for (unsigned depth = 1; depth <= 16; depth++) {
		for (unsigned readable = 4; readable < 20; readable++) {
			struct flow_stops stops = { .count = depth };
			unsigned span = readable - FLOW_ID_LABELS,
				 needed = (depth + span - 1) / span;
			unsigned room = (FORWARD_MAX_DEPTH - depth) / FLOW_ID_LABELS;

			for (unsigned i = 0; i < depth; i++)
				stops.list[i] = (struct flow_stop){ i + 1, false, FLC(readable) };

			uint32_t places = flow_places_among(&stops, depth).all;

			ck_assert_uint_eq(places >> depth, 1);
			ck_assert_uint_eq(__builtin_popcount(places), MIN(needed, room));
			for (unsigned top = 0; needed <= room && top < depth; top++)
				ck_assert_uint_lt(__builtin_ctz(places >> (top + 1)), span);
		}
	}
}
