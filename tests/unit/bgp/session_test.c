#include "tests/unit/bgp/rig.h"

#define ROUTER                                                                  \
	"'forwarding': {'backend': 'none'}, 'bgp': {'as': 65000, 'neighbor': [" \
	"{'remote-address': '10.0.0.1', 'peer-as': 65000 %s}]}"

TEST(a_session_sends_keepalives_and_ends_when_none_come)
{
	struct rig *rig = rig_start(ROUTER, "");
	struct wire *wire = wire_establish(rig, "10.0.0.1");

	ck_assert_uint_eq(wire->ends_of_rib, 1);
	for (int i = 0; i < 100; i++) {
		rig_pass(rig, SECONDS(1));
		if (i < 71 && i % 10 == 0)
			wire_send(wire, BGP_KEEPALIVE, "");
	}
	ck_assert_ptr_nonnull(wire->connection);
	ck_assert_uint_ge(wire->messages[BGP_KEEPALIVE], 10);
	ck_assert_uint_le(wire->messages[BGP_KEEPALIVE], 15);
	rig_pass(rig, SECONDS(1));
	ck_assert_int_eq(wire->notification.error, BGP_HOLD_TIMER_EXPIRED);
	rig_stop(rig);
}

TEST(hold_time_zero_needs_and_sends_no_keepalive)
{
	struct rig *rig = rig_start(ROUTER, ", 'hold-time': 0");
	struct wire *wire = wire_establish(rig, "10.0.0.1");

	rig_pass(rig, SECONDS(100000));
	ck_assert_ptr_nonnull(wire->connection);
	ck_assert_uint_eq(wire->messages[BGP_KEEPALIVE], 1);
	rig_stop(rig);
}

TEST(a_neighbor_that_talks_but_never_reads_is_dropped)
{
	struct rig *rig = rig_start(ROUTER, "");
	struct wire *wire = wire_establish(rig, "10.0.0.1");

	wire->deaf = true;
	while (wire->connection && rig->now < SECONDS(1000)) {
		wire_send(wire, BGP_KEEPALIVE, "");
		rig_pass(rig, SECONDS(10));
	}
	ck_assert_int_eq(wire->notification.error, BGP_SEND_HOLD_TIMER_EXPIRED);
	ck_assert_int_eq(rig->now, SECONDS(480));
	rig_stop(rig);
}

TEST(attempts_to_connect_back_off_and_a_passive_neighbor_gets_none)
{
	struct rig *rig = rig_start(ROUTER, "");

	for (int i = 0; i < 600; i++) {
		if (rig->outgoing->connection)
			wire_hang_up(rig->outgoing);
		rig_pass(rig, 100);
	}
	ck_assert_uint_ge(rig->attempts, 9);
	ck_assert_uint_le(rig->attempts, 12);
	rig_stop(rig);

	rig = rig_start(ROUTER, ", 'passive': true");
	rig_pass(rig, SECONDS(1000));
	ck_assert_uint_eq(rig->attempts, 0);
	rig_stop(rig);
}

TEST_EACH(a_collision_keeps_the_connection_of_the_higher_identifier, 4)
{
	bool ours_is_higher = _i & 1;
	struct rig *rig = rig_start(ROUTER, "");
	struct wire *outgoing = wire_answer(rig), *incoming = wire_dial(rig, "10.0.0.1");
	struct wire *winner = ours_is_higher ? outgoing : incoming;
	struct wire *loser = ours_is_higher ? incoming : outgoing;
	const char *identifier = ours_is_higher ? "192.0.2.0" : "192.0.2.2";

	if (_i & 2)
		wire_open(loser, identifier);
	wire_open(winner, identifier);
	wire_send(winner, BGP_KEEPALIVE, "");
	ck_assert_int_eq(loser->notification.error, BGP_CONNECTION_COLLISION);
	ck_assert_ptr_eq(winner->peer->session, winner->connection);
	ck_assert_str_eq(winner->peer->last_error, "");
	ck_assert_ptr_null(wire_dial(rig, "10.0.0.1"));
	rig_stop(rig);
}

static const struct {
	enum bgp_state state;
	enum bgp_message_type type;
	const char *body;
	enum bgp_error error;
} offences[] = {
	{ BGP_OPEN_SENT, BGP_OPEN, "04 fde9 001e 0a000001 00", BGP_BAD_PEER_AS },
	{ BGP_OPEN_SENT, BGP_OPEN, "04 fde8 001e c0000201 00", BGP_BAD_IDENTIFIER },
	{ BGP_OPEN_SENT, BGP_OPEN, "04 fde8 001e 0a000001 08 02 06 01 04 0002 00 01",
	  BGP_UNSUPPORTED_CAPABILITY },
	{ BGP_OPEN_SENT, BGP_KEEPALIVE, "", BGP_UNEXPECTED_IN_OPEN_SENT },
	{ BGP_OPEN_CONFIRM, BGP_UPDATE, "0000 0000", BGP_UNEXPECTED_IN_OPEN_CONFIRM },
	{ BGP_ESTABLISHED, BGP_OPEN, "04 fde8 001e 0a000001 00", BGP_UNEXPECTED_IN_ESTABLISHED },
	{ BGP_ESTABLISHED, BGP_UPDATE, "0001 0000", BGP_MALFORMED_ATTRIBUTE_LIST },
	{ BGP_ESTABLISHED, BGP_UPDATE, "0006 21 0a00000000 0000", BGP_INVALID_NETWORK_FIELD },
	{ BGP_ESTABLISHED, BGP_KEEPALIVE, "00", BGP_BAD_MESSAGE_LENGTH },
};

TEST_EACH(an_offence_ends_the_connection_with_its_notification, ARRAY_SIZE(offences))
{
	struct rig *rig = rig_start(ROUTER, "");
	struct wire *wire = wire_dial(rig, "10.0.0.1");

	if (offences[_i].state >= BGP_OPEN_CONFIRM)
		wire_open(wire, "10.0.0.1");
	if (offences[_i].state >= BGP_ESTABLISHED)
		wire_send(wire, BGP_KEEPALIVE, "");
	wire_send(wire, offences[_i].type, offences[_i].body);
	ck_assert_ptr_null(wire->connection);
	ck_assert_int_eq(wire->notification.error, offences[_i].error);
	rig_stop(rig);
}

TEST(a_neighbor_over_its_prefix_limit_stays_down_until_the_limit_changes)
{
	struct rig *rig = rig_start(ROUTER, ", 'max-prefixes': 1");
	struct wire *wire = wire_establish(rig, "10.0.0.1");

	wire_announce(wire, (struct advert){ .prefix = "10.1.0.0/16" });
	wire_announce(wire, (struct advert){ .prefix = "10.2.0.0/16" });
	ck_assert_int_eq(wire->notification.error, BGP_TOO_MANY_PREFIXES);
	assert_hex(wire->notification.data, wire->notification.size, "0001 01 00000001");
	rig_pass(rig, SECONDS(1000));
	ck_assert_ptr_null(wire_dial(rig, "10.0.0.1"));

	rig_reload(rig, ROUTER, ", 'max-prefixes': 2");
	wire = wire_establish(rig, "10.0.0.1");
	wire_announce(wire, (struct advert){ .prefix = "10.1.0.0/16" });
	wire_announce(wire, (struct advert){ .prefix = "10.2.0.0/16" });
	ck_assert_ptr_nonnull(wire->connection);
	rig_reload(rig, ROUTER, ", 'max-prefixes': 1");
	ck_assert_int_eq(wire->notification.error, BGP_TOO_MANY_PREFIXES);
	rig_stop(rig);
}

static const struct {
	const char *setting;
	enum bgp_error error;
} changes[] = {
	{ "", BGP_NO_ERROR },
	{ ", 'description': 'x', 'passive': true, 'connect-retry-interval': 1", BGP_NO_ERROR },
	{ ", 'sl-session': false, 'import': 'none', 'export': 'none'", BGP_NO_ERROR },
	{ ", 'next-hop-self': true, 'route-reflector-client': true", BGP_NO_ERROR },
	{ ", 'password': 'x'", BGP_CONFIGURATION_CHANGE },
	{ ", 'hold-time': 9", BGP_CONFIGURATION_CHANGE },
	{ ", 'afi-safi': ['ipv6-unicast']", BGP_CONFIGURATION_CHANGE },
	{ ", 'enabled': false, 'shutdown-message': 'x'", BGP_ADMINISTRATIVE_SHUTDOWN },
};

TEST_EACH(a_reload_resets_a_session_only_when_it_must, ARRAY_SIZE(changes))
{
	struct rig *rig = rig_start(ROUTER, "");
	struct wire *wire = wire_establish(rig, "10.0.0.1");

	wire_announce(wire, (struct advert){ .prefix = "10.1.0.0/16" });
	rig_reload(rig, ROUTER, changes[_i].setting);
	ck_assert_int_eq(wire->notification.error, changes[_i].error);
	ck_assert_uint_eq(rig->bgp->tables[BGP_IPV4_UNICAST].count, !changes[_i].error);
	rig_reload(rig, "'forwarding': {'backend': 'none'}, 'bgp': {'as': 65000}");
	if (!changes[_i].error)
		ck_assert_int_eq(wire->notification.error, BGP_PEER_DECONFIGURED);
	rig_stop(rig);
}
