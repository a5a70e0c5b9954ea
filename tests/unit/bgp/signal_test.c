/* draft-chen-mpls-source-label-06, sections 6.2, 6.2.1 and 7. */
#include "bgp/signal.h"
#include "tests/unit/bgp/rig.h"

#define SI_1001 "c001 c0000209 03e9"

static const struct {
	unsigned peer_as;
	const char *settings;
	bool on;
} sessions[] = {
	{ 65000, "'route-reflector-client': true", true },
	{ 65000, "'route-reflector-client': true, 'sl-session': true", true },
	{ 65000, "'route-reflector-client': true, 'sl-session': false", false },
	{ 65001, "'import': 'all'", true },
	{ 65001, "'sl-session': true", true },
	{ 65001, "'sl-session': false", false },
	{ 200, "'import': 'all', 'export': 'all'", false },
	{ 200, "'import': 'all', 'export': 'all', 'sl-session': true", true },
	{ 200, "'import': 'all', 'export': 'all', 'sl-session': false", false },
};

/* With SL_SESSION on towards the receiver. `believed`: SLC came, over a session with it on. */
static const struct {
	const char *rule;
	enum bgp_family family;
	bool next_hop_self;
	bool own_route;
	bool sent[2][2]; /* by believed, then by whether this router can process source labels */
} rules[] = {
	{ "A", BGP_IPV4_LABELLED, false, true, { { false, true }, { false, true } } },
	{ "B1", BGP_IPV4_LABELLED, false, false, { { false, false }, { true, true } } },
	{ "B1", BGP_IPV4_UNICAST, false, false, { { false, false }, { true, true } } },
	{ "B2", BGP_IPV4_LABELLED, true, false, { { false, false }, { true, true } } },
	{ "B2", BGP_IPV4_VPN, true, false, { { false, false }, { true, true } } },
	{ "C", BGP_IPV4_UNICAST, true, false, { { false, true }, { false, true } } },
};

#define FAMILIES "'afi-safi': ['ipv4-unicast', 'ipv4-labeled-unicast', 'l3vpn-ipv4-unicast']"
#define TWO_NEIGHBORS                                                                      \
	"'forwarding': {'backend': 'none'}, 'source-label': {'egress': %s},"               \
	"'bgp': {'as': 65000, 'confederation': {'identifier': 100, 'member-as': [65001]}," \
	"'network': [{'prefix': '10.9.0.0/16'}], 'neighbor': ["                            \
	"{'remote-address': '10.0.0.1', 'peer-as': %u, %s," FAMILIES "},"                  \
	"{'remote-address': '10.0.0.2', 'peer-as': %u, %s, 'next-hop-%s': true," FAMILIES "}]}"

static bool has_community(const struct heard *heard, uint64_t value)
{
	struct bgp_community community = bgp_extended_community(value);

	return bgp_attrs_have_community(heard->attrs, &community);
}

static void assert_slc(const struct heard *heard, bool expected, const char *rule)
{
	uint64_t community;

	ck_assert_ptr_nonnull(heard);
	community = 0xc002000000008000 | (uint64_t)addr_to_u32(&heard->attrs->next_hop) << 16;
	ck_assert_msg(bgp_attr_present(heard->attrs, BGP_SLC) == expected, "rule %s", rule);
	ck_assert_msg(has_community(heard, community) == expected, "rule %s", rule);
}

static void check_rule(struct wire *sender, struct wire *receiver, size_t rule, bool egress,
		       bool in, bool out)
{
	for (int signalled = 0; signalled < 2; signalled++) {
		struct advert advert = {
			rules[rule].family,
			.prefix = rules[rule].own_route ? "10.9.0.0/16" : "10.1.0.0/16",
			.labels = { bgp_families[rules[rule].family].labelled, { 100 } },
			.more_attrs = signalled ? SLC "c0 10 08" SI_1001 : "c0 10 08" SI_1001,
		};

		wire_announce(sender, advert);
		assert_slc(wire_heard(receiver, advert),
			   out && rules[rule].sent[signalled && in][egress], rules[rule].rule);
		ck_assert_int_eq(has_community(wire_heard(receiver, advert), 0xc001c000020903e9),
				 in && out && !rules[rule].own_route);
		ck_assert_int_eq(source_find(&sender->rig->lsr->sources, 1001) != NULL, in);
	}
}

TEST_EACH(slc_follows_the_rules_for_each_pair_of_sessions,
	  ARRAY_SIZE(sessions) * ARRAY_SIZE(sessions))
{
	size_t in = _i / ARRAY_SIZE(sessions), out = _i % ARRAY_SIZE(sessions);
	struct rig *rig = rig_start("'forwarding': {'backend': 'none'}, 'bgp': {'as': 1}");
	struct wire *sender = NULL, *receiver = NULL;

	for (int variant = 0; variant < 4; variant++) {
		bool egress = variant & 1, self = variant & 2;

		rig_reload(rig, TWO_NEIGHBORS, egress ? "true" : "false", sessions[in].peer_as,
			   sessions[in].settings, sessions[out].peer_as, sessions[out].settings,
			   self ? "self" : "unchanged");
		sender = sender ? sender : wire_establish(rig, "10.0.0.1");
		receiver = receiver ? receiver : wire_establish(rig, "10.0.0.2");
		for (size_t rule = 0; rule < ARRAY_SIZE(rules); rule++)
			if (rules[rule].next_hop_self == self)
				check_rule(sender, receiver, rule, egress, sessions[in].on,
					   sessions[out].on);
	}
	rig_stop(rig);
}

#define REFLECTOR                                                                        \
	"'forwarding': {'backend': 'none'}, 'bgp': {'as': 65000, %s 'neighbor': ["       \
	"{'remote-address': '10.0.0.1', 'peer-as': 65000, %s " FAMILIES "},"             \
	"{'remote-address': '10.0.0.2', 'peer-as': 65000, " FAMILIES "},"                \
	"{'remote-address': '10.0.0.3', 'peer-as': 65000, %s 'route-reflector-client': " \
	"true," FAMILIES "}]}"

static struct advert labelled(const char *more_attrs)
{
	return (struct advert){ BGP_IPV4_LABELLED, .prefix = "10.1.0.0/16",
				.labels = { 1, { 100 } }, .more_attrs = more_attrs };
}

TEST(slc_is_withheld_when_one_path_in_use_lacks_it)
{
	struct rig *rig = rig_start(REFLECTOR, "'maximum-paths': 2,", "", "'next-hop-self': true,");
	struct wire *one = wire_establish(rig, "10.0.0.1"), *two = wire_establish(rig, "10.0.0.2");
	struct wire *client = wire_establish(rig, "10.0.0.3");

	wire_announce(one, labelled(SLC));
	wire_announce(two, labelled(NULL));
	assert_slc(wire_heard(client, labelled(NULL)), false, "B2");
	wire_announce(two, labelled(SLC));
	assert_slc(wire_heard(client, labelled(NULL)), true, "B2");
	wire_announce(two, labelled("40 05 04 00000001"));
	assert_slc(wire_heard(client, labelled(NULL)), true, "B2");
	rig_stop(rig);
}

TEST(sl_session_changes_both_ways_without_a_reset)
{
	struct rig *rig = rig_start(REFLECTOR, "", "'sl-session': false,", "");
	struct wire *one = wire_establish(rig, "10.0.0.1"),
		    *client = wire_establish(rig, "10.0.0.3");

	wire_announce(one, labelled(SLC "c0 10 08" SI_1001));
	assert_attr(wire_heard(client, labelled(NULL)), BGP_EXTENDED_COMMUNITIES, "");
	rig_reload(rig, REFLECTOR, "", "", "");
	assert_slc(wire_heard(client, labelled(NULL)), true, "B1");
	ck_assert_uint_eq(source_find(&rig->lsr->sources, 1001)->claims.items->router,
			  test_router_id("192.0.2.9"));
	rig_reload(rig, REFLECTOR, "", "", "'sl-session': false,");
	assert_slc(wire_heard(client, labelled(NULL)), false, "6.2.1");
	assert_attr(wire_heard(client, labelled(NULL)), BGP_EXTENDED_COMMUNITIES, "");
	ck_assert(one->connection && client->connection);
	wire_withdraw(one, labelled(NULL));
	ck_assert_ptr_null(source_find(&rig->lsr->sources, 1001));
	rig_stop(rig);
}

static const struct {
	const char *setting;
	const char *attrs;
	bool slc;
	const char *communities;
} signals[] = {
	{ "", "c0 10 08 c002 0a000001 80 00", true, "c002 0a000001 80 00" },
	{ "", "c0 10 08 c002 0a000009 80 00", false, "" },
	{ "", "c0 10 08 c002 0a000001 00 00", false, "" },
	{ "", "80 fa 01 00", false, "" },
	{ "'capability-community': false,", "c0 10 08 c002 0a000001 80 00", false, "" },
	{ "'capability-community': false,", SLC, true, "" },
};

TEST_EACH(only_a_sound_signal_about_the_next_hop_is_believed, ARRAY_SIZE(signals))
{
	struct rig *rig = rig_start(REFLECTOR, signals[_i].setting, "", "");
	struct wire *one = wire_establish(rig, "10.0.0.1"),
		    *client = wire_establish(rig, "10.0.0.3");
	const struct heard *heard;

	wire_announce(one, labelled(signals[_i].attrs));
	heard = wire_heard(client, labelled(NULL));
	assert_attr(heard, BGP_EXTENDED_COMMUNITIES, signals[_i].communities);
	ck_assert_int_eq(bgp_attr_present(heard->attrs, BGP_SLC), signals[_i].slc);
	rig_stop(rig);
}
