#include "lsr/explain.h"
#include "lsr/vrf.h"
#include "tests/unit/lsr/bench.h"

#define SLC CAPABILITY_BIT(CAPABILITY_SOURCE_LABEL)
#define EDGE "192.0.2.9"
#define CUSTOMER "172.16.9.0/24"
#define ROUTER "'router-id': '192.0.2.1', 'source-label': {'identifier': 1001}"
#define RED                                                                                    \
	"'vrf': [{'name': 'red', 'route-distinguisher': '65000:1', 'source-identifier': 2001," \
	" 'interface': ['e5'], 'route': [{'prefix': '172.16.7.0/24', 'next-hop': '172.16.1.2'}]}]"

static struct bench bench;
static uint16_t red;

static void set_transport(uint32_t label, capability_set capabilities)
{
	union lsp_buffer buffer = { .lsp = { test_prefix(EDGE), .hop_count = 1,
					     .local_label = LABEL_NONE } };

	buffer.lsp.hops[0] = (struct lsp_hop){ { 2, test_addr("10.0.1.2") }, 1, label };
	verdict_and(&buffer.lsp.verdict, capabilities, (struct veto){ 1, VETO_NOT_SIGNALLED, 0 });
	lsr_set_lsp(bench.lsr, &buffer.lsp);
	lsr_run(bench.lsr, 0);
}

static void set_route(uint16_t vrf, const char *prefix, const char *next_hop, uint32_t label,
		      capability_set capabilities)
{
	struct lsr_path path = { lsr_nexthop_hold(bench.lsr, ADDR(next_hop), 0),
				 capabilities,
				 label != LABEL_NONE,
				 { label } };

	lsr_set_route(bench.lsr, vrf, PREFIX(prefix), &path, 1);
	lsr_nexthop_drop(bench.lsr, path.nexthop);
	lsr_run(bench.lsr, 0);
}

static void start(const char *settings)
{
	bench_start(&bench, bench_config(ROUTER ", " RED "%s", settings));
	red = lsr_vrf_named(bench.lsr, "red")->id;
	bench_link(&bench, 2, true, "10.0.1.1/24");
	bench_route(&bench, "10.0.1.0/24", "2:");
	bench_route(&bench, EDGE, "2:10.0.1.2");
}

static const struct {
	capability_set transport, vpn;
	const char *stack;
	const char *why;
} pairs[] = {
	{ SLC, SLC, "100 900 11 2001 via 10.0.1.2", "BGP next hop 192.0.2.9 signalled SLC" },
	{ 0, SLC, "100 900 11 2001 via 10.0.1.2", "BGP next hop 192.0.2.9 signalled SLC" },
	{ SLC, 0, "100 11 2001 900 via 10.0.1.2", "the LSP to BGP next hop 192.0.2.9 has SLC" },
	{ 0, 0, "100 900 via 10.0.1.2",
	  "192.0.2.9 did not signal SLC, and on the LSP to it, next hop 10.0.1.2" },
};

TEST_EACH(one_pair_goes_under_the_innermost_capable_lsp, ARRAY_SIZE(pairs))
{
	struct explanation why;

	start("");
	set_transport(100, pairs[_i].transport);
	set_route(red, CUSTOMER, EDGE, 900, pairs[_i].vpn);
	assert_entry(bench_prefix(&bench, red, PREFIX(CUSTOMER)), pairs[_i].stack);
	why = explain_route(bench.lsr, lsr_route_match(bench.lsr, red, PREFIX("172.16.9.9")));
	ck_assert_msg(strstr(why.text, pairs[_i].why), "%s", why.text);
	bench_stop(&bench);
}

TEST(a_vpn_route_takes_its_entropy_label_from_the_lsp_that_it_rides)
{
	start(", 'entropy-label': {'impose': true}");
	set_route(red, CUSTOMER, EDGE, 900, SLC);
	set_transport(100, CAPABILITY_BIT(CAPABILITY_ENTROPY_LABEL));
	assert_entry(bench_prefix(&bench, red, PREFIX(CUSTOMER)),
		     "100 7 0 900 11 2001 via 10.0.1.2");
	set_transport(100, 0);
	assert_entry(bench_prefix(&bench, red, PREFIX(CUSTOMER)), "100 900 11 2001 via 10.0.1.2");
	bench_stop(&bench);
}

TEST(no_pair_is_pushed_across_a_boundary)
{
	start(", 'boundary-interface': ['e2']");
	set_route(red, CUSTOMER, "10.0.1.2", 900, SLC);
	assert_entry(bench_prefix(&bench, red, PREFIX(CUSTOMER)), "900 via 10.0.1.2");
	bench_stop(&bench);
}

TEST(a_vpn_route_follows_its_transport_label_and_never_uses_a_broken_lsp)
{
	start("");
	set_route(red, CUSTOMER, "::ffff:" EDGE, 900, 0);
	assert_entry(bench_prefix(&bench, red, PREFIX(CUSTOMER)), "none");
	set_transport(100, 0);
	assert_entry(bench_prefix(&bench, red, PREFIX(CUSTOMER)), "100 900 via 10.0.1.2");
	set_transport(101, 0);
	assert_entry(bench_prefix(&bench, red, PREFIX(CUSTOMER)), "101 900 via 10.0.1.2");
	set_transport(LABEL_NONE, 0);
	assert_entry(bench_prefix(&bench, red, PREFIX(CUSTOMER)), "none");
	bench_stop(&bench);
}

TEST(a_vpn_route_rides_a_labelled_route_that_rides_an_lsp)
{
	start("");
	set_route(red, CUSTOMER, "198.51.100.1", 900, 0);
	set_route(VRF_GLOBAL, "198.51.100.1", EDGE, 700, SLC);
	set_transport(100, SLC);
	assert_entry(bench_prefix(&bench, red, PREFIX(CUSTOMER)),
		     "100 700 11 2001 900 via 10.0.1.2");
	set_transport(101, SLC);
	assert_entry(bench_prefix(&bench, red, PREFIX(CUSTOMER)),
		     "101 700 11 2001 900 via 10.0.1.2");
	lsr_set_route(bench.lsr, VRF_GLOBAL, PREFIX("198.51.100.1"), NULL, 0);
	lsr_run(bench.lsr, 0);
	assert_entry(bench_prefix(&bench, red, PREFIX(CUSTOMER)), "none");
	bench_stop(&bench);
}

TEST(a_route_never_resolves_over_itself_or_the_default_route)
{
	start("");
	bench_route(&bench, "0.0.0.0/0", "2:10.0.1.2");
	set_route(VRF_GLOBAL, "198.51.100.1", "198.51.100.1", 700, 0);
	assert_entry(bench_prefix(&bench, VRF_GLOBAL, PREFIX("198.51.100.1")), "none");
	bench_stop(&bench);
}

TEST(an_unlabelled_route_takes_the_lsp_if_there_is_one_and_yields_to_the_kernel)
{
	start("");
	set_route(VRF_GLOBAL, CUSTOMER, EDGE, LABEL_NONE, 0);
	assert_entry(bench_prefix(&bench, VRF_GLOBAL, PREFIX(CUSTOMER)), "via 10.0.1.2");
	set_transport(100, SLC);
	assert_entry(bench_prefix(&bench, VRF_GLOBAL, PREFIX(CUSTOMER)),
		     "100 11 1001 via 10.0.1.2");
	bench_route(&bench, CUSTOMER, "2:10.0.1.7");
	assert_entry(bench_prefix(&bench, VRF_GLOBAL, PREFIX(CUSTOMER)), "none");
	bench_route(&bench, CUSTOMER, NULL);
	assert_entry(bench_prefix(&bench, VRF_GLOBAL, PREFIX(CUSTOMER)),
		     "100 11 1001 via 10.0.1.2");
	bench_stop(&bench);
}

TEST(a_vrf_takes_its_source_route_to_the_next_hop)
{
	union lsp_buffer buffer = { .lsp = { test_prefix("192.0.2.7"), .hop_count = 1,
					     .domain_label = 800007 } };

	start(", 'labels': {'domain-wide': {'first': 800000, 'last': 800099}}, 'source-route':"
	      " [{'name': 'r', 'hop': ['192.0.2.7/32', '" EDGE "/32'], 'vrf': ['red']}]");
	buffer.lsp.hops[0] = (struct lsp_hop){ { 3, test_addr("10.0.3.2") }, 1, 800007 };
	lsr_set_lsp(bench.lsr, &buffer.lsp);
	set_transport(100, 0);
	set_route(red, CUSTOMER, EDGE, 900, SLC);
	assert_entry(bench_prefix(&bench, red, PREFIX(CUSTOMER)), "100 900 11 2001 via 10.0.1.2");
	buffer.lsp.fec = test_prefix(EDGE);
	buffer.lsp.domain_label = buffer.lsp.hops[0].label = 800009;
	lsr_set_lsp(bench.lsr, &buffer.lsp);
	lsr_run(bench.lsr, 0);
	assert_entry(bench_prefix(&bench, red, PREFIX(CUSTOMER)),
		     "800007 800009 900 11 2001 via 10.0.3.2");
	bench_stop(&bench);
}

TEST(a_swapped_label_gets_the_transport_label_and_no_pair)
{
	struct lsr_path path;

	start("");
	path = (struct lsr_path){
		lsr_nexthop_hold(bench.lsr, ADDR(EDGE), 0), SLC, 2, { 700, 701 }
	};
	lsr_set_label(bench.lsr, 5000, PREFIX(CUSTOMER), &path, 1);
	set_transport(100, SLC);
	assert_entry(bench_label(&bench, 5000), "100 700 701 via 10.0.1.2");
	lsr_set_label(bench.lsr, 5000, PREFIX(CUSTOMER), NULL, 0);
	assert_entry(bench_label(&bench, 5000), "route");
	lsr_remove_label(bench.lsr, 5000);
	assert_entry(bench_label(&bench, 5000), "none");
	bench_stop(&bench);
}

TEST(local_routes_of_a_vrf_follow_its_link_and_come_before_remote_ones)
{
	start("");
	set_transport(100, 0);
	set_route(red, "172.16.7.0/24", EDGE, 900, 0);
	bench_link(&bench, 5, true, "172.16.1.1/24");
	lsr_run(bench.lsr, 0);
	assert_entry(bench_prefix(&bench, red, PREFIX("172.16.1.0/24")), "via none");
	assert_entry(bench_prefix(&bench, red, PREFIX("172.16.7.0/24")), "via 172.16.1.2");
	bench_link(&bench, 5, false, NULL);
	lsr_run(bench.lsr, 0);
	assert_entry(bench_prefix(&bench, red, PREFIX("172.16.1.0/24")), "none");
	assert_entry(bench_prefix(&bench, red, PREFIX("172.16.7.0/24")), "100 900 via 10.0.1.2");
	bench_stop(&bench);
}

TEST(a_removed_vrf_leaves_no_entry_and_no_label)
{
	start("");
	bench_link(&bench, 5, true, "172.16.1.1/24");
	set_route(red, CUSTOMER, "10.0.1.2", 900, 0);
	ck_assert_uint_eq(bench_label(&bench, lsr_vrf(bench.lsr, red)->label)->vrf, red);
	config_free(bench_configure(&bench, bench_config(ROUTER), 0));
	ck_assert_uint_eq(bench.entries.count, 0);
	ck_assert_uint_eq(bench.lsr->labels.in_use, 0);
	ck_assert_uint_eq(bench.lsr->nexthops.count, 0);
	bench_stop(&bench);
}

#define MANY 5000

static struct prefix nth_prefix(uint32_t number)
{
	struct addr addr = addr_from_u32(0x0b000000 + (number << 8));

	return prefix_of(&addr, 24);
}

static unsigned count_over(uint32_t label)
{
	unsigned count = 0;

	for (uint32_t i = 0; i < MANY; i++) {
		struct prefix prefix = nth_prefix(i);

		count += bench_prefix(&bench, red, &prefix)->paths[0].labels[0].value == label;
	}
	return count;
}

TEST(many_routes_follow_their_lsp_over_several_turns_even_if_it_changes_again_midway)
{
	struct lsr_path path = { .label_count = 1, .labels = { 900 } };

	start("");
	set_transport(100, 0);
	path.nexthop = lsr_nexthop_hold(bench.lsr, ADDR(EDGE), 0);
	for (uint32_t i = 0; i < MANY; i++) {
		struct prefix prefix = nth_prefix(i);

		lsr_set_route(bench.lsr, red, &prefix, &path, 1);
	}
	lsr_nexthop_drop(bench.lsr, path.nexthop);
	set_transport(101, 0);
	ck_assert(count_over(100) && count_over(101));
	set_transport(102, 0);
	for (int turns = 0; !lsr_run(bench.lsr, 0); turns++)
		ck_assert_int_lt(turns, 10);
	ck_assert_uint_eq(count_over(102), MANY);
	bench_stop(&bench);
}
