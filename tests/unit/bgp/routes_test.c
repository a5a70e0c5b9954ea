#include <stdio.h>

#include "tests/unit/bgp/rig.h"

#define OPEN "'import': 'all', 'export': 'all'"
#define ROUTER                                                                                  \
	"'forwarding': {'backend': 'none'},"                                                    \
	"'prefix-list': [{'name': 'ten', 'rule': [{'sequence': 1, 'prefix': '10.1.0.0/16'}]}]," \
	"'bgp': {'as': 65000, 'confederation': {'identifier': 100, 'member-as': [65001]}, %s"   \
	"'neighbor': ["                                                                         \
	"{'remote-address': '10.0.0.1', 'peer-as': 65000, 'route-reflector-client': true %s},"  \
	"{'remote-address': '10.0.0.2', 'peer-as': 65000},"                                     \
	"{'remote-address': '10.0.0.3', 'peer-as': 65000},"                                     \
	"{'remote-address': '10.0.0.4', 'peer-as': 65001},"                                     \
	"{'remote-address': '10.0.0.5', 'peer-as': 200, " OPEN "},"                             \
	"{'remote-address': '10.0.0.6', 'peer-as': 300}]}"

enum {
	CLIENT,
	INTERNAL,
	OTHER_INTERNAL,
	MEMBER,
	EXTERNAL,
	NO_POLICY,
	WIRE_COUNT
};

static const struct advert route = { .prefix = "10.1.0.0/16" };

static struct rig *start(struct wire *wires[WIRE_COUNT])
{
	struct rig *rig = rig_start(ROUTER, "", "");
	char address[32];

	for (int i = 0; i < WIRE_COUNT; i++) {
		sprintf(address, "10.0.0.%d", i + 1);
		wires[i] = wire_establish(rig, address);
	}
	return rig;
}

static void announce(struct wire *wire, const char *attrs, const char *more_attrs)
{
	wire_announce(wire, (struct advert){ .prefix = route.prefix,
					     .attrs = attrs,
					     .more_attrs = more_attrs });
}

static const struct {
	int from;
	const char *attrs;
	const char *more_attrs;
	const char *heard_by;
} spreads[] = {
	{ CLIENT, NULL, NULL, ".xxxx." },
	{ INTERNAL, NULL, NULL, "x..xx." },
	{ MEMBER, NULL, NULL, "xxx.x." },
	{ EXTERNAL, NULL, NULL, "xxxx.." },
	{ NO_POLICY, NULL, NULL, "......" },
	{ CLIENT, NULL, "c0 08 04 ffffff01", ".xxx.." },
	{ CLIENT, NULL, "c0 08 04 ffffff02", "......" },
	{ CLIENT, NULL, "c0 08 04 ffffff03", ".xx..." },
	{ CLIENT, NULL, "80 09 04 c0000201", "......" },
	{ CLIENT, NULL, "80 0a 08 01010101 c0000201", "......" },
	{ CLIENT, NULL, "c0 08 03 000000", "......" },
	{ EXTERNAL, ORIGIN_IGP "40 02 0a 02 02 000000c8 00000064", NULL, "......" },
	{ EXTERNAL, ORIGIN_IGP "40 02 0a 02 02 000000c8 0000fde8", NULL, "xxxx.." },
	{ MEMBER, ORIGIN_IGP "40 02 0a 03 02 0000fde9 0000fde8", NULL, "......" },
};

TEST_EACH(a_route_reaches_only_those_who_may_hear_it, ARRAY_SIZE(spreads))
{
	struct wire *wires[WIRE_COUNT];
	struct rig *rig = start(wires);
	char heard_by[WIRE_COUNT + 1] = "";

	announce(wires[spreads[_i].from], NULL, NULL);
	announce(wires[spreads[_i].from], spreads[_i].attrs, spreads[_i].more_attrs);
	for (int i = 0; i < WIRE_COUNT; i++)
		heard_by[i] = wire_heard(wires[i], route) ? 'x' : '.';
	ck_assert_str_eq(heard_by, spreads[_i].heard_by);

	wire_hang_up(wires[spreads[_i].from]);
	for (int i = 0; i < WIRE_COUNT; i++)
		ck_assert_ptr_null(wire_heard(wires[i], route));
	ck_assert_uint_eq(rig->bgp->tables[BGP_IPV4_UNICAST].count + rig->bgp->paths.count, 0);
	rig_stop(rig);
}

TEST(attributes_change_as_each_kind_of_session_requires)
{
	struct wire *wires[WIRE_COUNT];
	struct rig *rig = start(wires);
	const struct heard *heard;

	announce(wires[CLIENT], ORIGIN_IGP "40 02 0c 03 01 0000fdea 02 01 00000007",
		 "80 04 04 00000005  80 0a 04 01010101  c0 63 01 ab  80 64 01 cd"
		 "c0 10 10 4004000000000001 0002fde800000001");
	heard = wire_heard(wires[INTERNAL], route);
	assert_attr(heard, BGP_ORIGINATOR_ID, "0a000001");
	assert_attr(heard, BGP_CLUSTER_LIST, "c0000201 01010101");
	assert_attr(heard, BGP_LOCAL_PREF, "00000064");
	assert_attr(heard, BGP_UNKNOWN, "e0 63 01 ab");

	heard = wire_heard(wires[MEMBER], route);
	assert_attr(heard, BGP_AS_PATH, "03 02 0000fde8 0000fdea 02 01 00000007");
	assert_attr(heard, BGP_MED, "00000005");
	assert_attr(heard, BGP_CLUSTER_LIST, "");
	ck_assert_str_eq(ADDR_TEXT(&heard->attrs->next_hop), "10.0.0.1");

	heard = wire_heard(wires[EXTERNAL], route);
	assert_attr(heard, BGP_AS_PATH, "02 02 00000064 00000007");
	assert_attr(heard, BGP_MED, "");
	assert_attr(heard, BGP_LOCAL_PREF, "");
	assert_attr(heard, BGP_EXTENDED_COMMUNITIES, "0002fde800000001");
	ck_assert_str_eq(ADDR_TEXT(&heard->attrs->next_hop), "10.0.0.254");
	rig_stop(rig);
}

#define VIA(as) ORIGIN_IGP "40 02 06 02 01 000000" as
#define MED(value) "80 04 04 000000" value

/* In each, the loser would win on the next step. */
static const struct {
	int winner;
	int loser;
	const char *winner_attrs;
	const char *loser_attrs;
} contests[] = {
	{ OTHER_INTERNAL, INTERNAL, VIA("07") "40 05 04 00000065", ORIGIN_IGP EMPTY_PATH },
	{ OTHER_INTERNAL, INTERNAL, "40 01 01 02" EMPTY_PATH, VIA("07") },
	{ MEMBER, INTERNAL, ORIGIN_IGP "40 02 0a 03 02 0000fde9 0000fdea", VIA("07") },
	{ OTHER_INTERNAL, INTERNAL, ORIGIN_IGP EMPTY_PATH MED("09"), "40 01 01 01" EMPTY_PATH },
	{ INTERNAL, EXTERNAL, VIA("c8") MED("01"), VIA("c8") MED("02") },
	{ EXTERNAL, INTERNAL, VIA("c8") MED("02"), VIA("07") MED("01") },
	{ OTHER_INTERNAL, INTERNAL, VIA("07") "80 09 04 01010101 80 0a 04 02020202", VIA("07") },
	{ OTHER_INTERNAL, INTERNAL, VIA("07") "80 09 04 01010101",
	  VIA("07") "80 09 04 01010101 80 0a 04 02020202" },
	{ INTERNAL, OTHER_INTERNAL, VIA("07") "80 09 04 01010101", VIA("07") "80 09 04 01010101" },
};

static void assert_chosen(const struct wire *client, const struct wire *sender)
{
	const struct heard *heard = wire_heard(client, route);

	ck_assert(heard && addr_equal(&heard->attrs->next_hop, &sender->peer->remote.address));
}

TEST_EACH(each_step_of_the_decision_decides_in_either_order, 2 * ARRAY_SIZE(contests))
{
	struct wire *wires[WIRE_COUNT];
	struct rig *rig = start(wires);
	struct wire *winner = wires[contests[_i / 2].winner],
		    *loser = wires[contests[_i / 2].loser];

	if (_i % 2)
		announce(winner, contests[_i / 2].winner_attrs, NULL);
	announce(loser, contests[_i / 2].loser_attrs, NULL);
	announce(winner, contests[_i / 2].winner_attrs, NULL);
	assert_chosen(wires[CLIENT], winner);
	wire_withdraw(winner, route);
	assert_chosen(wires[CLIENT], loser);
	rig_stop(rig);
}

/* Compared in pairs, each of these three beats one of the others. */
TEST_EACH(meds_give_one_result_whatever_the_order, 6)
{
	static const char *const attrs[] = { VIA("07") MED("02"), VIA("08"),
					     ORIGIN_IGP "40 02 0c 03 01 0000fde9 02 01 00000007" };
	struct wire *wires[WIRE_COUNT];
	struct rig *rig = start(wires);

	for (int step = 0; step < 3; step++) {
		int i = (_i + step * (_i < 3 ? 1 : 2)) % 3;

		announce(wires[INTERNAL + i], attrs[i], NULL);
	}
	assert_chosen(wires[CLIENT], wires[OTHER_INTERNAL]);
	rig_stop(rig);
}

#define POLICY(statements) "'policy': [{'name': 'p', 'statement': [" statements "]}],"

static const char policy[] = POLICY(
	"{'name': 'z', 'match': {'community': ['1:1', '1:2:3']}, 'action': 'reject'},"
	"{'name': 'a', 'match': {'prefix-list': 'ten', 'route-target': ['65000:1']}, 'set':"
	"{'local-pref': 7, 'med': 8, 'remove-community': ['2:2'], 'add-community': ['3:3']}}");

TEST_EACH(a_policy_applies_on_reload_without_a_reset, 2)
{
	const char *use = _i ? ", 'import': 'p'" : ", 'export': 'p'";
	struct wire *wires[WIRE_COUNT];
	struct rig *rig = start(wires);
	struct wire *from = wires[_i ? CLIENT : INTERNAL], *to = wires[_i ? INTERNAL : CLIENT];
	const char *target = "c0 10 08 0002fde800000001  c0 08 04 00020002";
	unsigned updates;

	announce(from, NULL, target);
	wire_announce(from, (struct advert){ .prefix = "10.2.0.0/16", .more_attrs = target });
	rig_reload(rig, ROUTER, policy, use);
	ck_assert_uint_eq(to->routes.count, 1);
	assert_attr(wire_heard(to, route), BGP_LOCAL_PREF, "00000007");
	assert_attr(wire_heard(to, route), BGP_MED, "00000008");
	assert_attr(wire_heard(to, route), BGP_COMMUNITIES, "00030003");

	updates = to->messages[BGP_UPDATE];
	rig_reload(rig, ROUTER, policy, use);
	ck_assert_uint_eq(to->messages[BGP_UPDATE], updates);

	announce(from, NULL, NULL);
	ck_assert_uint_eq(to->routes.count, 0);
	announce(from, NULL, "c0 10 08 0002fde800000001  c0 20 0c 000000010000000200000003");
	ck_assert_uint_eq(to->routes.count, 0);
	rig_reload(rig, ROUTER, "", "");
	ck_assert_uint_eq(to->routes.count, 2);
	ck_assert_uint_eq(from->messages[BGP_ROUTE_REFRESH], 0);
	rig_stop(rig);
}

static void announce_numbered(struct wire *wire, unsigned number, unsigned med, bool withdraw)
{
	char prefix[32], attrs[32];

	sprintf(prefix, "10.%u.%u.0/24", number / 256, number % 256);
	sprintf(attrs, "80 04 04 %08x", med);
	(withdraw ? wire_withdraw
		  : wire_announce)(wire, (struct advert){ .prefix = prefix, .more_attrs = attrs });
}

TEST(routes_that_came_one_by_one_go_out_packed_by_their_attributes)
{
	struct rig *rig = rig_start(ROUTER, "", "");
	struct wire *from = wire_establish(rig, "10.0.0.1"), *to;

	for (unsigned i = 0; i < 1500; i++)
		announce_numbered(from, i, i % 3, false);
	to = wire_establish(rig, "10.0.0.2");
	ck_assert_uint_eq(to->routes.count, 1500);
	ck_assert_uint_eq(to->messages[BGP_UPDATE], 3 + to->ends_of_rib);
	wire_send(to, BGP_ROUTE_REFRESH, "0001 00 01");
	ck_assert_uint_eq(to->messages[BGP_UPDATE], 6 + to->ends_of_rib);
	rig_stop(rig);
}

TEST(a_neighbor_that_stops_reading_costs_nothing_and_catches_up)
{
	struct rig *rig = rig_start(ROUTER, "", "");
	struct wire *from = wire_establish(rig, "10.0.0.1"),
		    *deaf = wire_establish(rig, "10.0.0.2");
	struct wire *other = wire_establish(rig, "10.0.0.3");

	announce_numbered(from, 0, 0, false);
	deaf->deaf = true;
	for (unsigned i = 1; i <= 1000; i++) {
		announce_numbered(from, i, i, false);
		announce_numbered(from, i - 1, 0, true);
		ck_assert_uint_eq(other->routes.count, 1);
	}
	ck_assert_uint_le(rig->bgp->tables[BGP_IPV4_UNICAST].id_limit, 4);
	ck_assert_uint_eq(rig->bgp->paths.count, 1);
	deaf->deaf = false;
	rig_run(rig);
	ck_assert_uint_eq(deaf->routes.count, 1);
	ck_assert_ptr_nonnull(wire_heard(deaf, (struct advert){ .prefix = "10.3.232.0/24" }));
	ck_assert_uint_eq(deaf->messages[BGP_UPDATE], 4);
	rig_stop(rig);
}

TEST(after_random_churn_every_neighbor_knows_what_a_new_one_is_told)
{
	struct wire *wires[WIRE_COUNT];
	struct rig *rig = start(wires);
	struct wire *old = wires[CLIENT], *fresh;
	const struct heard *heard;
	uint64_t seed = 7;

	for (int i = 0; i < 3000; i++) {
		old->deaf = test_random(&seed, 20);
		announce_numbered(wires[INTERNAL + test_random(&seed, 4)], test_random(&seed, 100),
				  test_random(&seed, 4), test_random(&seed, 3));
	}
	old->deaf = false;
	rig_run(rig);
	wire_hang_up(old);
	fresh = wire_establish(rig, "10.0.0.1");
	ck_assert(fresh->routes.count == old->routes.count && old->routes.count > 50);
	TREE_FOREACH(heard, &old->routes) {
		const struct heard *expected = tree_find(&fresh->routes, heard);

		ck_assert_ptr_nonnull(expected);
		ck_assert_mem_eq(heard->attrs, expected->attrs, bgp_attrs_size(expected->attrs));
	}
	rig_stop(rig);
}
