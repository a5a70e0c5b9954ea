#include "bgp/peer.h"

#include <stdio.h>

#include "base/log.h"
#include "bgp/restart.h"
#include "bgp/vrf.h"

#define FIRST_CONNECT_DELAY SECONDS(1)
#define STABLE_TIME SECONDS(30) /* a session that lasts this long ends the backing off */
#define MAX_COMPLAINTS 10

msec_t bgp_jitter(struct bgp *bgp, msec_t interval)
{
	return interval - nrand48(bgp->random) % (interval / 4 + 1);
}

struct bgp_connection *bgp_connection_rival(struct bgp_connection *connection)
{
	struct bgp_connection *connections = connection->peer->connections;

	return &connections[connection == &connections[BGP_OUTGOING] ? BGP_INCOMING : BGP_OUTGOING];
}

static bool is_running(const struct bgp_peer *peer)
{
	return peer->config->enabled && !peer->over_limit;
}

static void schedule_connect(struct bgp_peer *peer, msec_t now)
{
	msec_t delay = MIN(peer->connect_delay, SECONDS(peer->config->connect_retry));

	peer->connect_at = now + bgp_jitter(peer->bgp, delay);
	peer->connect_delay = 2 * delay;
}

static void session_down(struct bgp_peer *peer, bool notified, msec_t now)
{
	for (enum bgp_family family = 0; family < BGP_FAMILY_COUNT; family++)
		bgp_channel_close(&peer->channels[family]);
	peer->session = NULL;
	bgp_restart_session_down(peer, notified, now);
	if (now - peer->established_at >= STABLE_TIME)
		peer->connect_delay = FIRST_CONNECT_DELAY;
}

/* `notified` says that a NOTIFICATION passed, in either direction. */
static void close_connection(struct bgp_connection *connection, struct reader farewell,
			     bool notified, msec_t now)
{
	struct bgp_peer *peer = connection->peer;

	if (connection->socket)
		peer->bgp->io->close(peer->bgp->io_context, connection, farewell);
	if (peer->session == connection)
		session_down(peer, notified, now);
	*connection = (struct bgp_connection){ .peer = peer };
	schedule_connect(peer, now);
}

/* The loser of a collision is no news, and nor is the same failure on each attempt. */
static void note_error(struct bgp_connection *connection, const char *verb, const char *reason)
{
	struct bgp_peer *peer = connection->peer;
	char text[sizeof(peer->last_error)];

	if (peer->session != connection && bgp_connection_rival(connection)->state >= BGP_OPEN_SENT)
		return;
	snprintf(text, sizeof(text), "%s%s", verb, reason);
	if (peer->session)
		log_warning("%s: session down: %s", peer->name, text);
	else if (strcmp(text, peer->last_error) != 0)
		log_info("%s: no session: %s", peer->name, text);
	memcpy(peer->last_error, text, sizeof(text));
}

void bgp_connection_lost(struct bgp_connection *connection, const char *reason, msec_t now)
{
	note_error(connection, "", reason);
	close_connection(connection, reader_of(NULL, 0), false, now);
}

void bgp_connection_ended(struct bgp_connection *connection, const char *reason, msec_t now)
{
	note_error(connection, "received ", reason);
	close_connection(connection, reader_of(NULL, 0), true, now);
}

void bgp_connection_notify(struct bgp_connection *connection,
			   const struct bgp_notification *notification, msec_t now)
{
	uint8_t bytes[BGP_HEADER_SIZE + sizeof(*notification)];
	struct writer out = writer_of(bytes, sizeof(bytes));

	if (connection->state == BGP_IDLE)
		return;
	if (connection->state >= BGP_OPEN_SENT) {
		bgp_notification_write(&out, notification);
		connection->peer->sent.notifications++;
		note_error(connection, "sent ", bgp_notification_format(notification).text);
	}
	close_connection(connection, reader_of(bytes, out.used), true, now);
}

void bgp_connection_fail(struct bgp_connection *connection, enum bgp_error error, msec_t now)
{
	bgp_connection_notify(connection, &(struct bgp_notification){ .error = error }, now);
}

void bgp_peer_reset(struct bgp_peer *peer, const struct bgp_notification *reason, msec_t now)
{
	for (size_t i = 0; i < BGP_DIRECTION_COUNT; i++)
		bgp_connection_notify(&peer->connections[i], reason, now);
	bgp_restart_remove_stale(peer);
	peer->over_limit = reason->error == BGP_TOO_MANY_PREFIXES;
	peer->prefix_limit_hits += peer->over_limit;
	peer->connect_delay = FIRST_CONNECT_DELAY;
	schedule_connect(peer, now);
}

static void init_families(struct bgp_peer *peer)
{
	for (enum bgp_family family = 0; family < BGP_FAMILY_COUNT; family++) {
		struct bgp_table *table = &peer->bgp->tables[family];

		if (peer->vrf)
			table = family < BGP_VRF_TABLES ? &peer->vrf->tables[family] : NULL;
		bgp_intake_init(&peer->intakes[family], peer, table);
		bgp_channel_init(&peer->channels[family], peer, table);
	}
}

struct bgp_peer *bgp_peer_create(struct bgp *bgp, const struct config_bgp_neighbor *config,
				 msec_t now)
{
	struct bgp_peer *peer = xcalloc(1, sizeof(*peer));

	peer->remote = config->remote;
	peer->bgp = bgp;
	peer->config = config;
	peer->vrf = bgp_vrf_named(bgp, config->vrf);
	peer->name = xasprintf("BGP neighbor %s%s%s", ADDR_TEXT(&peer->remote.address),
			       *peer->remote.interface ? " on " : "", peer->remote.interface);
	peer->connect_at = now;
	peer->connect_delay = FIRST_CONNECT_DELAY;
	for (size_t i = 0; i < BGP_DIRECTION_COUNT; i++)
		peer->connections[i].peer = peer;
	peer->stale_until = NEVER;
	init_families(peer);
	return peer;
}

void bgp_peer_retire(struct bgp_peer *peer)
{
	static const struct config_bgp_neighbor disabled;

	peer->config = &disabled;
	for (enum bgp_family family = 0; family < BGP_FAMILY_COUNT; family++)
		bgp_chore_destroy(&peer->intakes[family].review);
}

bool bgp_peer_is_gone(const struct bgp_peer *peer)
{
	for (enum bgp_family family = 0; family < BGP_FAMILY_COUNT; family++)
		if (peer->channels[family].release.ids.count)
			return false;
	return !peer->path_count;
}

void bgp_peer_destroy(void *item)
{
	struct bgp_peer *peer = item;

	for (enum bgp_family family = 0; family < BGP_FAMILY_COUNT; family++) {
		bgp_intake_destroy(&peer->intakes[family]);
		bgp_channel_destroy(&peer->channels[family]);
	}
	free(peer->name);
	free(peer);
}

/*
 * A newer attempt replaces one that has not come up, so a peer has two half-open connections at
 * most. Only a peer that may have restarted gets past a session (section 6.8).
 */
struct bgp_connection *bgp_peer_accept(struct bgp_peer *peer, const char *objection, msec_t now)
{
	struct bgp_connection *connection = peer->session ? bgp_connection_rival(peer->session)
							  : &peer->connections[BGP_INCOMING];
	bool welcome = is_running(peer) && (!peer->session || bgp_restart_helped_families(peer));

	if (welcome && objection)
		note_error(connection, "", objection);
	if (!welcome || objection) {
		peer->connections_refused++;
		return NULL;
	}
	peer->connections_refused += connection->state != BGP_IDLE;
	bgp_connection_fail(connection, BGP_CONNECTION_COLLISION, now);
	return connection;
}

void bgp_connection_up(struct bgp_connection *connection, const struct addr *local_address,
		       msec_t now)
{
	connection->state = BGP_OPEN_SENT;
	connection->local_address = *local_address;
	connection->open_due = true;
	connection->expires_at = now + BGP_OPEN_HOLD_TIME;
	connection->keepalive_at = connection->stalls_at = NEVER;
}

static void start_connecting(struct bgp_peer *peer, msec_t now)
{
	struct bgp_connection *connection = &peer->connections[BGP_OUTGOING];
	int error;

	connection->state = BGP_CONNECT;
	connection->expires_at = now + SECONDS(peer->config->connect_retry);
	connection->keepalive_at = connection->stalls_at = NEVER;
	error = peer->bgp->io->connect(peer->bgp->io_context, connection);
	if (error)
		bgp_connection_lost(connection, strerror(error), now);
}

static void run_connection(struct bgp_connection *connection, msec_t now)
{
	if (connection->state == BGP_IDLE)
		return;
	if (now >= connection->keepalive_at) {
		connection->keepalive_due = true;
		connection->keepalive_at = NEVER;
	}
	if (now >= connection->expires_at && connection->state == BGP_CONNECT)
		bgp_connection_lost(connection, "no answer on the BGP port", now);
	else if (now >= connection->expires_at)
		bgp_connection_fail(connection, BGP_HOLD_TIMER_EXPIRED, now);
	else if (now >= connection->stalls_at)
		bgp_connection_fail(connection, BGP_SEND_HOLD_TIMER_EXPIRED, now);
}

static bool wants_to_connect(const struct bgp_peer *peer)
{
	return bgp_peer_state(peer) == BGP_ACTIVE && !peer->config->passive;
}

void bgp_peer_run(struct bgp_peer *peer, msec_t now)
{
	if (wants_to_connect(peer) && now >= peer->connect_at)
		start_connecting(peer, now);
	for (size_t i = 0; i < BGP_DIRECTION_COUNT; i++)
		run_connection(&peer->connections[i], now);
	bgp_restart_expire(peer, now);
}

msec_t bgp_peer_wake(struct bgp_peer *peer)
{
	msec_t next = MIN(wants_to_connect(peer) ? peer->connect_at : NEVER, peer->stale_until);

	for (size_t i = 0; i < BGP_DIRECTION_COUNT; i++) {
		struct bgp_connection *connection = &peer->connections[i];

		if (connection->state == BGP_IDLE)
			continue;
		if (bgp_connection_has_output(connection))
			peer->bgp->io->wake(peer->bgp->io_context, connection);
		next = MIN(next, MIN(connection->expires_at, connection->stalls_at));
		next = MIN(next, connection->keepalive_at);
	}
	return next;
}

void bgp_peer_refresh(struct bgp_peer *peer)
{
	for (enum bgp_family family = 0; family < BGP_FAMILY_COUNT; family++) {
		struct bgp_channel *channel = &peer->channels[family];

		channel->refresh_due = channel->open && peer->open.route_refresh;
		bgp_channel_resend(channel);
	}
}

enum bgp_state bgp_peer_state(const struct bgp_peer *peer)
{
	enum bgp_state state =
		MAX(peer->connections[BGP_OUTGOING].state, peer->connections[BGP_INCOMING].state);

	return state == BGP_IDLE && is_running(peer) ? BGP_ACTIVE : state;
}

const char *bgp_state_name(enum bgp_state state)
{
	static const char *const names[] = {
		[BGP_IDLE] = "idle",
		[BGP_ACTIVE] = "active",
		[BGP_CONNECT] = "connect",
		[BGP_OPEN_SENT] = "opensent",
		[BGP_OPEN_CONFIRM] = "openconfirm",
		[BGP_ESTABLISHED] = "established",
	};

	return names[state];
}

bool bgp_peer_may_complain(struct bgp_peer *peer)
{
	if (peer->complaints > MAX_COMPLAINTS)
		return false;
	if (peer->complaints++ < MAX_COMPLAINTS)
		return true;
	log_warning("%s: no more faults in this session's routes will be logged", peer->name);
	return false;
}
