/* Work on a large table is spread over turns of the loop, and ends as if done at once. */
#include <stdio.h>

#include "tests/unit/bgp/rig.h"

#define ROUTES 6000 /* more than one slice */
#define NEIGHBOR(address, settings)    \
	"{'remote-address': '" address \
	"', 'peer-as': 65000, 'route-reflector-client': true" settings "}"
#define ROUTER(neighbors) \
	"'forwarding': {'backend': 'none'}, 'bgp': {'as': 65000, 'neighbor': [" neighbors "]}"
#define FEEDER(settings) NEIGHBOR("10.0.0.1", settings) ","
#define LISTENER(settings) NEIGHBOR("10.0.0.2", settings)

static const struct bgp_restart_capability graceful = { true, true, 1, 1, 1 };

static void feed(struct wire *wire)
{
	for (unsigned next = 0; next < ROUTES;) {
		char body[2048] = "0000 000e" ORIGIN_IGP EMPTY_PATH "40 03 04 0a000001";
		char *end = body + strlen(body);

		for (int i = 0; i < 200; i++)
			end += sprintf(end, "180b%04x", next++);
		wire_send(wire, BGP_UPDATE, body);
	}
}

enum cause {
	SESSION_LOST,
	STALE_EXPIRED,
	POLICY_CHANGED,
	NEIGHBOR_REMOVED,
	CAUSE_COUNT
};

TEST_EACH(no_turn_takes_a_whole_large_table_away, CAUSE_COUNT)
{
	struct rig *rig = rig_start(ROUTER(FEEDER("") LISTENER("")));
	struct wire *feeder = _i == STALE_EXPIRED
				      ? wire_establish_gracefully(rig, "10.0.0.1", graceful)
				      : wire_establish(rig, "10.0.0.1");
	const struct bgp_table *table = &rig->bgp->tables[BGP_IPV4_UNICAST];
	struct wire *listener = wire_establish(rig, "10.0.0.2");

	feed(feeder);
	ck_assert_uint_eq(listener->routes.count, ROUTES);
	rig->paused = true;
	if (_i == POLICY_CHANGED)
		rig_reload(rig, ROUTER(FEEDER(", 'import': 'none'") LISTENER("")));
	else if (_i == NEIGHBOR_REMOVED)
		rig_reload(rig, ROUTER(LISTENER("")));
	else
		wire_hang_up(feeder);
	ck_assert_uint_eq(table->routes.in_use, ROUTES);

	rig->now += SECONDS(10);
	ck_assert_int_eq(rig_turn(rig), rig->now);
	ck_assert_uint_eq(listener->messages[BGP_KEEPALIVE], 2);
	ck_assert_uint_gt(listener->routes.count, 0);
	rig_pass(rig, 0);
	ck_assert_uint_eq(listener->routes.count, 0);
	ck_assert_uint_eq(table->count, _i == POLICY_CHANGED ? ROUTES : 0);
	ck_assert_uint_eq(rig->bgp->retired.count, 0);
	rig_stop(rig);
}

TEST(prefixes_that_come_and_go_do_not_grow_the_table_or_hide_those_that_stay)
{
	struct rig *rig = rig_start(ROUTER(FEEDER("") LISTENER("")));
	const struct bgp_table *table = &rig->bgp->tables[BGP_IPV4_UNICAST];
	struct wire *feeder = wire_establish(rig, "10.0.0.1");
	char prefix[32];

	for (int i = 0; i < 1000; i++) {
		sprintf(prefix, "10.%d.%d.0/24", i / 256, i % 256);
		wire_announce(feeder, (struct advert){ .prefix = prefix });
		if (i % 100)
			wire_withdraw(feeder, (struct advert){ .prefix = prefix });
	}
	for (int i = 0; i < 1000; i++) {
		sprintf(prefix, "10.%d.%d.0/24", i / 256, i % 256);
		ck_assert(!bgp_dest_find(table,
					 &(struct bgp_nlri){ .prefix = test_prefix(prefix) }) ==
			  (i % 100 != 0));
	}
	ck_assert_uint_le(table->bucket_count, 32);
	rig_stop(rig);
}

TEST(a_route_that_comes_back_before_its_turn_to_be_removed_stays)
{
	struct rig *rig = rig_start(ROUTER(FEEDER("") LISTENER("")));
	struct wire *feeder = wire_establish(rig, "10.0.0.1");
	struct wire *listener = wire_establish(rig, "10.0.0.2");

	wire_announce(feeder, (struct advert){ .prefix = "10.1.0.0/16" });
	wire_announce(feeder, (struct advert){ .prefix = "10.2.0.0/16" });
	rig->paused = true;
	wire_hang_up(feeder);
	wire_announce(wire_establish(rig, "10.0.0.1"), (struct advert){ .prefix = "10.2.0.0/16" });
	rig_pass(rig, 0);
	ck_assert_uint_eq(listener->routes.count, 1);
	ck_assert_ptr_nonnull(wire_heard(listener, (struct advert){ .prefix = "10.2.0.0/16" }));
	rig_stop(rig);
}

TEST(a_reload_sends_no_route_that_neither_the_old_policies_nor_the_new_would)
{
	struct rig *rig = rig_start(ROUTER(FEEDER("") LISTENER(", 'export': 'none'")));
	struct wire *listener = wire_establish(rig, "10.0.0.2");

	feed(wire_establish(rig, "10.0.0.1"));
	rig_reload(rig, ROUTER(FEEDER(", 'import': 'none'") LISTENER("")));
	ck_assert_uint_eq(listener->messages[BGP_UPDATE], listener->ends_of_rib);
	rig_stop(rig);
}
