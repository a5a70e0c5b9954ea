/* Graceful restart in both roles, with a reflector between two scripted clients. */
#include "tests/unit/bgp/rig.h"

#define CLIENT(address)                                                                       \
	"{'remote-address': '" address "', 'peer-as': 65000, 'route-reflector-client': true," \
	"'hold-time': 0, 'passive': true, 'afi-safi': ['ipv4-unicast', 'ipv6-unicast', "      \
	"'ipv4-labeled-unicast',"                                                             \
	"'ipv6-labeled-unicast', 'l3vpn-ipv4-unicast', 'l3vpn-ipv6-unicast'] %s}"
#define ROUTER                                                                             \
	"'forwarding': {'backend': 'none', 'graceful-restart': {}}, 'bgp': {'as': 65000, " \
	"'graceful-restart': {%s},"                                                        \
	"'neighbor': [" CLIENT("10.0.0.1") "," CLIENT("10.0.0.2") "]}"
#define ALL (BGP_FAMILY_BIT(BGP_FAMILY_COUNT) - 1)

static const struct bgp_restart_capability helping = { .present = true };
static const struct bgp_restart_capability fresh = { true, false, 60, ALL, 0 };
static const struct bgp_restart_capability restarted = { true, true, 60, ALL, ALL };

static struct advert route(enum bgp_family family, bool second)
{
	const struct bgp_family_info *info = &bgp_families[family];
	static const char *const prefixes[2][2] = { { "10.1.0.0/16", "10.2.0.0/16" },
						    { "2001:db8:1::/48", "2001:db8:2::/48" } };

	return (struct advert){ family, info->vpn ? RD : 0,
				prefixes[info->address_family == AF_INET6][second],
				.labels = { info->labelled, { 100 } } };
}

/* The first client has announced two routes in each family, which the second has heard. */
struct scene {
	struct rig *rig;
	struct wire *sender;
	struct wire *listener;
};

static struct scene set_scene(const char *settings, struct bgp_restart_capability restart)
{
	struct scene scene = { .rig = rig_start(ROUTER, settings, "", "") };

	scene.sender = wire_establish_gracefully(scene.rig, "10.0.0.1", restart);
	scene.listener = wire_establish(scene.rig, "10.0.0.2");
	BGP_FOREACH_FAMILY(family, ALL) {
		wire_announce(scene.sender, route(family, false));
		wire_announce(scene.sender, route(family, true));
	}
	return scene;
}

/* The same, in a daemon that was killed after one such scene. */
static struct scene restart_scene(const char *settings, struct bgp_restart_capability restart)
{
	rig_kill(set_scene(settings, helping).rig);
	return set_scene(settings, restart);
}

static void end_ribs(struct wire *wire)
{
	BGP_FOREACH_FAMILY(family, ALL)
		wire_end_rib(wire, family);
}

TEST_EACH(a_restart_disturbs_only_the_routes_that_do_not_come_back, BGP_FAMILY_COUNT)
{
	struct scene scene = set_scene("", fresh);
	unsigned updates = scene.listener->messages[BGP_UPDATE];
	struct wire *again;

	wire_hang_up(scene.sender);
	rig_pass(scene.rig, SECONDS(59));
	again = wire_establish_gracefully(scene.rig, "10.0.0.1", restarted);
	ck_assert(again->open.restart.present && !again->open.restart.restarted);
	ck_assert_uint_eq(again->open.restart.families, 0);
	ck_assert_uint_eq(again->ends_of_rib, BGP_FAMILY_COUNT);
	wire_announce(again, route(_i, false));
	rig_pass(scene.rig, SECONDS(300));
	ck_assert_uint_eq(scene.listener->messages[BGP_UPDATE], updates);

	wire_end_rib(again, _i);
	ck_assert_ptr_nonnull(wire_heard(scene.listener, route(_i, false)));
	ck_assert_ptr_null(wire_heard(scene.listener, route(_i, true)));
	ck_assert_uint_eq(scene.listener->routes.count, 11);
	rig_pass(scene.rig, SECONDS(60));
	ck_assert_uint_eq(scene.listener->routes.count, 1);
	rig_stop(scene.rig);
}

TEST(stale_routes_go_when_the_restart_time_is_up)
{
	struct scene scene = set_scene("", fresh);

	wire_hang_up(scene.sender);
	rig_pass(scene.rig, SECONDS(60) - 1);
	ck_assert_uint_eq(scene.listener->routes.count, 12);
	rig_pass(scene.rig, 1);
	ck_assert_uint_eq(scene.listener->routes.count, 0);
	rig_stop(scene.rig);
}

TEST(only_the_families_that_the_neighbor_named_are_kept_and_then_only_those_it_preserved)
{
	struct bgp_restart_capability partial = restarted;
	struct scene scene;

	partial.families = BGP_FAMILY_BIT(BGP_IPV4_VPN) | BGP_FAMILY_BIT(BGP_IPV6_VPN);
	partial.preserved = BGP_FAMILY_BIT(BGP_IPV6_VPN);
	scene = set_scene("", partial);
	wire_hang_up(scene.sender);
	ck_assert_uint_eq(scene.listener->routes.count, 4);
	wire_establish_gracefully(scene.rig, "10.0.0.1", partial);
	ck_assert_uint_eq(scene.listener->routes.count, 2);
	ck_assert_ptr_nonnull(wire_heard(scene.listener, route(BGP_IPV6_VPN, true)));
	rig_stop(scene.rig);
}

enum ending {
	NOTIFICATION_RECEIVED,
	NOTIFICATION_SENT,
	HELPER_OFF,
	BACK_WITHOUT_THE_CAPABILITY,
	CLEARED,
	DISABLED,
	FILTERED,
	ENDING_COUNT
};

TEST_EACH(routes_are_not_kept_after_any_other_ending, ENDING_COUNT)
{
	struct scene scene = set_scene(_i == HELPER_OFF ? "'helper': false" : "", fresh);

	ck_assert_uint_eq(scene.listener->routes.count, 12);
	if (_i == NOTIFICATION_RECEIVED)
		wire_send(scene.sender, BGP_NOTIFICATION, "06 02");
	else if (_i == NOTIFICATION_SENT)
		wire_send(scene.sender, BGP_KEEPALIVE, "00");
	else
		wire_hang_up(scene.sender);
	if (_i == BACK_WITHOUT_THE_CAPABILITY)
		wire_establish(scene.rig, "10.0.0.1");
	if (_i == CLEARED)
		bgp_peer_reset(scene.sender->peer,
			       &(struct bgp_notification){ .error = BGP_ADMINISTRATIVE_RESET }, 0);
	if (_i == DISABLED || _i == FILTERED)
		rig_reload(scene.rig, ROUTER, "",
			   _i == DISABLED ? ", 'enabled': false" : ", 'import': 'none'", "");
	rig_run(scene.rig);
	ck_assert_uint_eq(scene.listener->routes.count, 0);
	rig_stop(scene.rig);
}

TEST(a_route_does_not_stay_stale_through_a_second_restart)
{
	struct scene scene = set_scene("", fresh);
	struct wire *again;

	wire_hang_up(scene.sender);
	again = wire_establish_gracefully(scene.rig, "10.0.0.1", restarted);
	wire_announce(again, route(BGP_IPV4_VPN, true));
	wire_hang_up(again);
	ck_assert_uint_eq(scene.listener->routes.count, 1);
	ck_assert_uint_eq(again->peer->restarts_helped, 2);
	rig_stop(scene.rig);
}

TEST(an_open_on_a_new_connection_replaces_the_session_but_a_bare_connection_does_not)
{
	struct scene scene = set_scene("", fresh);
	struct wire *bare = wire_dial(scene.rig, "10.0.0.1"), *again;

	ck_assert(bare && scene.sender->connection);
	again = wire_establish_gracefully(scene.rig, "10.0.0.1", restarted);
	ck_assert(!bare->connection && !scene.sender->connection && again->connection);
	ck_assert_uint_eq(scene.sender->messages[BGP_NOTIFICATION], 0);
	ck_assert_uint_eq(scene.listener->routes.count, 12);
	ck_assert_ptr_null(wire_dial(scene.rig, "10.0.0.2"));
	rig_stop(scene.rig);
}

TEST(stale_routes_do_not_count_against_the_prefix_limit)
{
	struct scene scene = set_scene("", fresh);
	struct wire *again;

	rig_reload(scene.rig, ROUTER, "", ", 'max-prefixes': 2", "");
	wire_hang_up(scene.sender);
	again = wire_establish_gracefully(scene.rig, "10.0.0.1", restarted);
	wire_announce(again, (struct advert){ .prefix = "10.3.0.0/16" });
	ck_assert_ptr_nonnull(again->connection);
	ck_assert_uint_eq(scene.listener->routes.count, 13);
	rig_stop(scene.rig);
}

TEST(a_second_connection_is_no_way_round_the_prefix_limit)
{
	struct scene scene = set_scene("", fresh);
	struct wire *spare = wire_dial(scene.rig, "10.0.0.1");

	rig_reload(scene.rig, ROUTER, "", ", 'max-prefixes': 2", "");
	wire_announce(scene.sender, (struct advert){ .prefix = "10.3.0.0/16" });
	ck_assert(!scene.sender->connection && !spare->connection);
	ck_assert_uint_eq(spare->peer->prefix_limit_hits, 1);
	ck_assert_uint_eq(scene.listener->routes.count, 0);
	rig_stop(scene.rig);
}

TEST(after_its_own_restart_the_router_sends_nothing_until_it_has_every_end_of_rib)
{
	struct scene scene = restart_scene("'enabled': true, 'restart-time': 77", helping);
	const struct bgp_restart_capability *sent = &scene.sender->open.restart;

	ck_assert(sent->restarted && sent->time == 77 && sent->families == ALL &&
		  sent->preserved == ALL);
	BGP_FOREACH_FAMILY(family, ALL) {
		ck_assert_uint_eq(scene.listener->messages[BGP_UPDATE], 0);
		wire_end_rib(scene.sender, family);
	}
	ck_assert_uint_eq(scene.listener->routes.count, 12);
	ck_assert_uint_eq(scene.listener->ends_of_rib, BGP_FAMILY_COUNT);
	rig_run(scene.rig);
	ck_assert_int_eq(scene.rig->bgp->restart.phase, BGP_RUNNING);
	wire_hang_up(scene.sender);
	ck_assert(!wire_dial(scene.rig, "10.0.0.1")->open.restart.restarted);
	rig_stop(scene.rig);
}

TEST(two_routers_that_restart_together_do_not_wait_for_each_other_but_sweep_only_afterwards)
{
	struct scene scene = restart_scene("'enabled': true", restarted);

	ck_assert_uint_eq(scene.sender->ends_of_rib, BGP_FAMILY_COUNT);
	ck_assert_int_eq(scene.rig->bgp->restart.phase, BGP_RECOVERING);
	end_ribs(scene.sender);
	ck_assert_int_eq(scene.rig->bgp->restart.phase, BGP_RUNNING);
	rig_stop(scene.rig);
}

TEST(a_cold_start_claims_no_forwarding_state_and_waits_for_nobody)
{
	struct scene scene = set_scene("'enabled': true", helping);
	const struct bgp_restart_capability *sent = &scene.sender->open.restart;

	ck_assert(!sent->restarted && sent->families == ALL && !sent->preserved);
	ck_assert_uint_eq(scene.listener->routes.count, 12);
	rig_stop(scene.rig);
}

#define IMPATIENT "'enabled': true, 'selection-deferral-time': 9"

TEST_EACH(selection_waits_for_an_absent_neighbor_only_if_it_was_up_and_not_for_ever, 2)
{
	struct scene scene = set_scene(IMPATIENT, helping);
	struct wire *wire;
	struct rig *rig;

	if (_i)
		wire_hang_up(scene.listener);
	rig_kill(scene.rig);
	rig = rig_start(ROUTER, IMPATIENT, "", "");
	wire = wire_establish_gracefully(rig, "10.0.0.1", helping);
	end_ribs(wire);
	rig_pass(rig, SECONDS(9) - 1);
	ck_assert_uint_eq(wire->ends_of_rib, _i ? BGP_FAMILY_COUNT : 0);
	rig_pass(rig, 1);
	ck_assert_uint_eq(wire->ends_of_rib, BGP_FAMILY_COUNT);
	rig_stop(rig);
}

TEST(each_route_gets_its_label_back_in_whatever_order_the_routes_come)
{
	uint32_t labels[2][4];

	for (int life = 0; life < 2; life++) {
		struct rig *rig =
			rig_start(ROUTER, "'enabled': true", "", ", 'next-hop-self': true");
		struct wire *sender = wire_establish_gracefully(rig, "10.0.0.1", helping);
		struct wire *listener = wire_establish(rig, "10.0.0.2");
		struct advert adverts[] = { route(BGP_IPV4_VPN, false), route(BGP_IPV4_VPN, false),
					    route(BGP_IPV4_LABELLED, false),
					    route(BGP_IPV6_VPN, true) };

		adverts[1].distinguisher++;
		for (size_t i = 0; i < ARRAY_SIZE(adverts); i++)
			wire_announce(sender, adverts[life ? ARRAY_SIZE(adverts) - 1 - i : i]);
		end_ribs(sender);
		for (size_t i = 0; i < ARRAY_SIZE(adverts); i++)
			labels[life][i] = wire_heard(listener, adverts[i])->labels.values[0];
		rig_run(rig);
		ck_assert(!lsr_awaits(rig->lsr, LSR_BGP));
		(life ? rig_stop : rig_kill)(rig);
	}
	ck_assert_mem_eq(labels[0], labels[1], sizeof(labels[0]));
}
