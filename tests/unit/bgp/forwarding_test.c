/* What the speaker hands to the LSR, and how it follows the LSR. */
#include <stdio.h>

#include "lsr/route.h"
#include "lsr/stack.h"
#include "lsr/vrf.h"
#include "tests/unit/bgp/rig.h"

#define FAMILIES "'afi-safi': ['ipv4-unicast', 'ipv4-labeled-unicast', 'l3vpn-ipv4-unicast']"
#define NEIGHBORS                                                                        \
	"'neighbor': [{'remote-address': '192.0.2.2', 'peer-as': 65000, " FAMILIES "},"  \
	"{'remote-address': '192.0.2.3', 'peer-as': 65000, " FAMILIES "},"               \
	"{'remote-address': '10.0.0.9', 'peer-as': 200, 'export': 'all', 'sl-session': " \
	"true," FAMILIES "}]"
#define ROUTER "'source-label': {'identifier': 1001}, %s 'bgp': {'as': 65000, %s" NEIGHBORS "}"
#define TARGET_1 "0002fde800000001"

static const struct nexthop core = { 2, { AF_INET, { 10, 0, 0, 2 } } };

static void add_link(struct rig *rig, uint32_t ifindex, const char *name, const char *address)
{
	struct kernel_link link = { .ifindex = ifindex, .up = true };

	memcpy(link.name, name, strlen(name));
	kernel_set_link(rig->kernel, &link);
	kernel_add_address(rig->kernel, ifindex, PREFIX(address));
	rig_run(rig);
}

/* An IGP route, with an LSP unless the label is LABEL_NONE. */
static void reach(struct rig *rig, const char *fec, uint32_t label, bool slc)
{
	union lsp_buffer buffer = { .lsp = { test_prefix(fec), .hop_count = 1,
					     .local_label = LABEL_NONE } };

	buffer.lsp.hops[0] = (struct lsp_hop){ core, 1, label };
	verdict_and(&buffer.lsp.verdict, slc ? ALL_CAPABILITIES : 0,
		    (struct veto){ .reason = VETO_NOT_SIGNALLED });
	kernel_set_route(rig->kernel, PREFIX(fec), 0, NULL, &core, 1);
	lsr_set_lsp(rig->lsr, &buffer.lsp);
	rig_run(rig);
}

static void assert_entry(const struct forward_entry *entry, const char *expected)
{
	char text[128] = "", *end = text;

	for (int i = 0; i < entry->path_count; i++)
		for (int j = 0; j < entry->paths[i].depth; j++)
			end += sprintf(end, "%s%u",
				       j   ? "/"
				       : i ? " "
					   : "",
				       entry->paths[i].labels[j].value);
	ck_assert_str_eq(entry->action == FORWARD_ROUTE ? "route" : text, expected);
}

static void assert_pushed(struct rig *rig, const char *vrf, const char *prefix,
			  const char *expected)
{
	const struct lsr_route *route = lsr_route_find(
		rig->lsr, vrf ? lsr_vrf_named(rig->lsr, vrf)->id : VRF_GLOBAL, PREFIX(prefix));
	struct forward_entry entry = { .action = FORWARD_SEND };

	if (route)
		stack_for_route(rig->lsr, route, &entry);
	assert_entry(&entry, expected);
}

static void assert_swapped(struct rig *rig, const struct heard *heard, const char *expected)
{
	const struct lsr_route *route;
	struct forward_entry entry;

	ck_assert_ptr_nonnull(heard);
	route = tree_find(&rig->lsr->label_routes, &(uint32_t){ htonl(heard->labels.values[0]) });
	ck_assert(route && stack_for_label_route(rig->lsr, route, &entry));
	assert_entry(&entry, expected);
}

static struct advert vpn_route(uint32_t label, const char *more_attrs)
{
	return (struct advert){ BGP_IPV4_VPN, RD, "10.1.0.0/16", .labels = { 1, { label } },
				.more_attrs = more_attrs };
}

TEST(a_vpn_route_is_used_only_while_an_unbroken_lsp_leads_to_its_next_hop)
{
	struct rig *rig = rig_start(ROUTER, "", "");
	struct wire *pe = wire_establish(rig, "192.0.2.2"), *asbr = wire_establish(rig, "10.0.0.9");
	struct advert advert = vpn_route(100, NULL);

	wire_announce(pe, advert);
	ck_assert_ptr_null(wire_heard(asbr, advert));
	reach(rig, "192.0.2.2/32", LABEL_NONE, false);
	ck_assert_ptr_null(wire_heard(asbr, advert));
	reach(rig, "192.0.2.2/32", 20, false);
	assert_swapped(rig, wire_heard(asbr, advert), "20/100");
	reach(rig, "192.0.2.2/32", 21, false);
	assert_swapped(rig, wire_heard(asbr, advert), "21/100");
	reach(rig, "192.0.2.2/32", LABEL_NONE, false);
	ck_assert_ptr_null(wire_heard(asbr, advert));
	ck_assert_uint_eq(rig->lsr->labels.in_use, 0);
	rig_stop(rig);
}

TEST(a_labelled_route_comes_before_an_unlabelled_one_and_shares_the_load_with_its_equal)
{
	struct rig *rig = rig_start(ROUTER, "", "'maximum-paths': 2,");
	struct wire *two = wire_establish(rig, "192.0.2.2"),
		    *three = wire_establish(rig, "192.0.2.3");
	struct advert labelled = { BGP_IPV4_LABELLED, .prefix = "10.1.0.0/16",
				   .labels = { 2, { 100, 101 } } };

	reach(rig, "192.0.2.2/32", 20, false);
	reach(rig, "192.0.2.3/32", 30, false);
	wire_announce(two, (struct advert){ .prefix = "10.1.0.0/16", .more_attrs = SLC });
	wire_announce(two, labelled);
	wire_announce(three, labelled);
	assert_pushed(rig, NULL, "10.1.0.0/16", "20/100/101 30/100/101");
	wire_withdraw(two, labelled);
	assert_pushed(rig, NULL, "10.1.0.0/16", "30/100/101");
	labelled.labels.values[1] = 11;
	wire_announce(three, labelled);
	assert_pushed(rig, NULL, "10.1.0.0/16", "20");
	wire_hang_up(two);
	assert_pushed(rig, NULL, "10.1.0.0/16", "");
	rig_stop(rig);
}

TEST(a_network_for_another_router_continues_its_lsp_and_says_what_that_can_do)
{
	struct rig *rig = rig_start(
		ROUTER, "", "'network': [{'prefix': '192.0.2.2/32'}, {'prefix': '192.0.2.1/32'}],");
	struct wire *asbr = wire_establish(rig, "10.0.0.9");
	struct advert advert = { BGP_IPV4_LABELLED, .prefix = "192.0.2.2/32" };

	assert_swapped(rig, wire_heard(asbr, advert), "route");
	for (int slc = 0; slc < 2; slc++) {
		reach(rig, "192.0.2.2/32", 20, slc);
		assert_swapped(rig, wire_heard(asbr, advert), "20");
		ck_assert_int_eq(bgp_attr_present(wire_heard(asbr, advert)->attrs, BGP_SLC), slc);
	}
	advert.prefix = "192.0.2.1/32";
	ck_assert_uint_eq(wire_heard(asbr, advert)->labels.values[0], LABEL_IMPLICIT_NULL);
	assert_attr(wire_heard(asbr, advert), BGP_EXTENDED_COMMUNITIES,
		    "c001 c0000201 03e9  c002 0a0000fe 8000");
	rig_reload(rig, ROUTER, "", "");
	ck_assert_uint_eq(asbr->routes.count, 0);
	rig_stop(rig);
}

/* RFC 4271 section 9.1.2.1. The far edge of option C also announces its own address. */
TEST(a_route_is_not_resolved_through_itself)
{
	struct rig *rig = rig_start(ROUTER, "", "");
	struct wire *asbr = wire_establish(rig, "192.0.2.2"),
		    *far_edge = wire_establish(rig, "192.0.2.3");
	struct advert loopback = { BGP_IPV4_LABELLED, .prefix = "192.0.2.3/32",
				   .labels = { 1, { 100 } } };

	reach(rig, "192.0.2.2/32", 20, false);
	wire_announce(asbr, loopback);
	loopback.labels.values[0] = LABEL_IMPLICIT_NULL;
	loopback.more_attrs = "40 05 04 000000c8";
	wire_announce(far_edge, loopback);
	assert_pushed(rig, NULL, "192.0.2.3/32", "20/100");
	reach(rig, "192.0.2.3/32", 30, false);
	assert_pushed(rig, NULL, "192.0.2.3/32", "30");
	rig_stop(rig);
}

TEST(a_route_without_a_local_label_waits_for_one)
{
	struct rig *rig = rig_start(ROUTER, "'labels': {'local': {'first': 50, 'last': 50}},", "");
	struct wire *pe = wire_establish(rig, "192.0.2.2"), *asbr = wire_establish(rig, "10.0.0.9");
	struct advert first = vpn_route(100, NULL), second = vpn_route(101, NULL);

	second.prefix = "10.2.0.0/16";
	reach(rig, "192.0.2.2/32", 20, false);
	wire_announce(pe, first);
	wire_announce(pe, second);
	ck_assert_ptr_null(wire_heard(asbr, second));
	wire_withdraw(pe, first);
	assert_swapped(rig, wire_heard(asbr, second), "20/101");
	rig_reload(rig, ROUTER, "'labels': {'local': {'first': 60, 'last': 60}},", "");
	ck_assert_uint_eq(wire_heard(asbr, second)->labels.values[0], 60);
	rig_stop(rig);
}

#define RED(distinguisher, import)                                                         \
	"'vrf': [{'name': 'red', 'route-distinguisher': '65000:" distinguisher "',"        \
	"'import-route-target': ['65000:" import "'], 'export-route-target': ['65000:1']," \
	"'interface': ['ce0'], 'source-identifier': 2001}],"
#define CUSTOMER                                                                                  \
	"'vrf': [{'name': 'red', 'neighbor': [{'remote-address': '10.7.0.2', 'interface': 'ce0'," \
	"'peer-as': 64512, 'import': 'all', 'export': 'all', 'replace-peer-as': true}]}],"

TEST(a_vrf_imports_and_exports_by_route_target_across_reloads)
{
	struct rig *rig = rig_start(ROUTER, RED("1", "1"), "");
	struct wire *pe = wire_establish(rig, "192.0.2.2");
	struct advert subnet = { BGP_IPV4_VPN, RD, .prefix = "10.7.0.0/24" };

	add_link(rig, 7, "ce0", "10.7.0.1/24");
	assert_attr(wire_heard(pe, subnet), BGP_EXTENDED_COMMUNITIES,
		    TARGET_1 "c001 c0000201 07d1  c002 0a0000fe 8000");
	ck_assert_uint_eq(wire_heard(pe, subnet)->labels.values[0],
			  lsr_vrf_named(rig->lsr, "red")->label);
	wire_announce(pe, vpn_route(100, SLC "c0 10 08" TARGET_1));
	reach(rig, "192.0.2.2/32", 20, false);
	assert_pushed(rig, "red", "10.1.0.0/16", "20/100/11/2001");

	rig_reload(rig, ROUTER, RED("2", "2"), "");
	assert_pushed(rig, "red", "10.1.0.0/16", "");
	subnet.distinguisher++;
	ck_assert(wire_heard(pe, subnet) && pe->routes.count == 1);
	rig_reload(rig, ROUTER, "", "");
	ck_assert_uint_eq(pe->routes.count, 0);
	rig_reload(rig, ROUTER, RED("2", "1"), "");
	assert_pushed(rig, "red", "10.1.0.0/16", "20/100/11/2001");
	ck_assert_ptr_nonnull(wire_heard(pe, subnet));
	wire_announce(pe, vpn_route(100, NULL));
	assert_pushed(rig, "red", "10.1.0.0/16", "");
	rig_stop(rig);
}

TEST(a_customer_exchanges_routes_with_the_vpn_but_not_route_targets)
{
	struct rig *rig = rig_start(ROUTER, RED("1", "1"), CUSTOMER);
	struct wire *pe = wire_establish(rig, "192.0.2.2"), *ce = wire_establish(rig, "10.7.0.2");
	struct advert plain = { .prefix = "10.1.0.0/16",
				.more_attrs = "c0 10 08 0002fde800000009" };
	struct advert remote = vpn_route(100, "c0 10 08" TARGET_1 "40 05 04 000000c8");

	add_link(rig, 7, "ce0", "10.7.0.1/24");
	reach(rig, "192.0.2.2/32", 20, false);
	wire_announce(ce, plain);
	assert_attr(wire_heard(pe, remote), BGP_AS_PATH, "02 01 0000fc00");
	assert_attr(wire_heard(pe, remote), BGP_EXTENDED_COMMUNITIES,
		    TARGET_1 "c001 c0000201 07d1  c002 0a0000fe 8000");

	/* The site's preferred link is at another edge, which uses the same distinguisher. */
	remote.attrs = ORIGIN_IGP "40 02 06 02 01 0000fc00";
	wire_announce(pe, remote);
	ck_assert_ptr_null(wire_heard(pe, remote));
	assert_attr(wire_heard(ce, plain), BGP_AS_PATH, "02 02 0000fde8 0000fde8");
	assert_attr(wire_heard(ce, plain), BGP_EXTENDED_COMMUNITIES, "");
	wire_withdraw(pe, remote);
	ck_assert(wire_heard(pe, remote) && !wire_heard(ce, plain));

	rig_reload(rig, ROUTER, "", "");
	ck_assert_int_eq(ce->notification.error, BGP_PEER_DECONFIGURED);
	ck_assert_uint_eq(pe->routes.count, 0);
	rig_stop(rig);
}

/* Whatever is passed on must decode, and rig_stop() checks that nothing is left behind. */
TEST_EACH(damaged_updates_never_harm_the_speaker_or_other_sessions, 4)
{
	const struct bytes sound =
		hex("0002 080b 0075 90 0e 0020 0001 80 0c 0000000000000000 c0000202 00"
		    "70 000641 0000fde800000001 0a0001  40 01 01 00  40 02 06 02 01 00000007"
		    "40 03 04 c0000202  c0 07 08 00000064 01010101  c0 10 10" TARGET_1
		    "c001c000020903e9"
		    "80 0f 0a 0001 04 30 800000 0a0001  c0 63 02 abcd  80 fa 00  40 06 00  80 04 "
		    "04 00000001 08 0a");
	struct rig *rig = rig_start(ROUTER, RED("1", "1"), "");
	struct wire *pe = wire_establish(rig, "192.0.2.2"), *asbr = wire_establish(rig, "10.0.0.9");
	uint64_t seed = 1 + _i;

	reach(rig, "192.0.2.2/32", 20, true);
	for (int round = 0; round < 1500; round++) {
		struct bytes body = sound;
		char text[2 * 256];

		for (uint32_t changes = test_random(&seed, 4); changes--;)
			body.data[test_random(&seed, body.size)] ^= 1 << test_random(&seed, 8);
		for (size_t i = 0; i < body.size; i++)
			sprintf(text + 2 * i, "%02x", body.data[i]);
		wire_send(pe, BGP_UPDATE, text);
		if (!pe->connection)
			pe = wire_establish(rig, "192.0.2.2");
	}
	ck_assert_ptr_nonnull(asbr->connection);
	ck_assert_uint_gt(asbr->messages[BGP_UPDATE], 500);
	rig_stop(rig);
}

TEST(two_host_routes_through_each_other_do_not_displace_those_that_they_rest_on)
{
	static const char *const addresses[] = { "198.51.100.1", "198.51.100.2" };
	struct rig *rig = rig_start(ROUTER, "", "");
	struct wire *direct = wire_establish(rig, "192.0.2.2"),
		    *other = wire_establish(rig, "192.0.2.3");
	int turns = 0;

	reach(rig, "192.0.2.2/32", 20, false);
	rig->paused = true;
	for (int i = 0; i < 2; i++) {
		wire_announce(direct, (struct advert){ BGP_IPV4_LABELLED, .prefix = addresses[i],
						       .labels = { 1, { 100 + i } } });
		wire_announce(other, (struct advert){ BGP_IPV4_LABELLED, .prefix = addresses[i],
						      .next_hop = addresses[!i],
						      .labels = { 1, { 200 + i } },
						      .more_attrs = "40 05 04 000000c8" });
	}
	while (rig_turn(rig) <= rig->now)
		ck_assert_int_lt(++turns, 20);
	assert_pushed(rig, NULL, addresses[0], "20/100");
	assert_pushed(rig, NULL, addresses[1], "20/101");

	rig->paused = false;
	wire_withdraw(direct, (struct advert){ BGP_IPV4_LABELLED, .prefix = addresses[0] });
	assert_pushed(rig, NULL, addresses[0], "20/101/200");
	wire_hang_up(direct);
	assert_pushed(rig, NULL, addresses[0], "");
	assert_pushed(rig, NULL, addresses[1], "");
	rig_stop(rig);
}
