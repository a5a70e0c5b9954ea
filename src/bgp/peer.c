#include "bgp/peer.h"

#include <stdio.h>

#include "base/log.h"
#include "bgp/import.h"
#include "bgp/vrf.h"
#include "lsr/route.h"

#define FIRST_CONNECT_DELAY SECONDS(1)
#define STABLE_TIME SECONDS(30)	    /* a session that lasts this long ends the backing off */
#define OPEN_HOLD_TIME SECONDS(240) /* RFC 4271 section 8.2.2 */
#define SEND_HOLD_TIME SECONDS(480) /* RFC 9687 section 6 */
#define MAX_COMPLAINTS 10

/* RFC 4271 section 10. */
static msec_t jitter(struct bgp *bgp, msec_t interval)
{
	return interval - nrand48(bgp->random) % (interval / 4 + 1);
}

static struct bgp_connection *rival_of(struct bgp_connection *connection)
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

	peer->connect_at = now + jitter(peer->bgp, delay);
	peer->connect_delay = 2 * delay;
}

static void session_down(struct bgp_peer *peer, msec_t now)
{
	for (enum bgp_family family = 0; family < BGP_FAMILY_COUNT; family++)
		bgp_channel_close(&peer->channels[family]);
	peer->session = NULL;
	if (now - peer->established_at >= STABLE_TIME)
		peer->connect_delay = FIRST_CONNECT_DELAY;
}

static void close_connection(struct bgp_connection *connection, struct reader farewell, msec_t now)
{
	struct bgp_peer *peer = connection->peer;

	if (connection->socket)
		peer->bgp->io->close(peer->bgp->io_context, connection, farewell);
	if (peer->session == connection)
		session_down(peer, now);
	*connection = (struct bgp_connection){ .peer = peer };
	schedule_connect(peer, now);
}

/* The loser of a collision is no news, and nor is the same failure on each attempt. */
static void note_error(struct bgp_connection *connection, const char *verb, const char *reason)
{
	struct bgp_peer *peer = connection->peer;
	char text[sizeof(peer->last_error)];

	if (peer->session != connection && rival_of(connection)->state >= BGP_OPEN_SENT)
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
	close_connection(connection, reader_of(NULL, 0), now);
}

static void notify_and_close(struct bgp_connection *connection,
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
	close_connection(connection, reader_of(bytes, out.used), now);
}

static void close_with(struct bgp_connection *connection, enum bgp_error error, msec_t now)
{
	notify_and_close(connection, &(struct bgp_notification){ .error = error }, now);
}

void bgp_peer_reset(struct bgp_peer *peer, const struct bgp_notification *reason, msec_t now)
{
	for (size_t i = 0; i < BGP_DIRECTION_COUNT; i++)
		notify_and_close(&peer->connections[i], reason, now);
	peer->over_limit = reason->error == BGP_TOO_MANY_PREFIXES;
	peer->connect_delay = FIRST_CONNECT_DELAY;
	schedule_connect(peer, now);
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
	return peer;
}

void bgp_peer_destroy(void *item)
{
	struct bgp_peer *peer = item;

	free(peer->name);
	free(peer);
}

/* A newer attempt replaces one that has not come up, but never a session (section 6.8). */
struct bgp_connection *bgp_peer_accept(struct bgp_peer *peer, const char *objection, msec_t now)
{
	struct bgp_connection *connection = &peer->connections[BGP_INCOMING];

	if (!is_running(peer) || peer->session)
		return NULL;
	if (objection) {
		note_error(connection, "", objection);
		return NULL;
	}
	close_with(connection, BGP_CONNECTION_COLLISION, now);
	return connection;
}

void bgp_connection_up(struct bgp_connection *connection, const struct addr *local_address,
		       msec_t now)
{
	connection->state = BGP_OPEN_SENT;
	connection->local_address = *local_address;
	connection->open_due = true;
	connection->expires_at = now + OPEN_HOLD_TIME;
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

static void restart_hold_timer(struct bgp_connection *connection, msec_t now)
{
	connection->expires_at =
		connection->hold_time ? now + SECONDS(connection->hold_time) : NEVER;
}

static bool check_open(const struct bgp_peer *peer, const struct bgp_open *open,
		       struct bgp_notification *error)
{
	if (open->as != peer->config->peer_as)
		return bgp_fail(error, BGP_BAD_PEER_AS);
	/* RFC 6286 section 2.2 */
	if (open->identifier == peer->bgp->config->router_id && peer->config->kind != BGP_EXTERNAL)
		return bgp_fail(error, BGP_BAD_IDENTIFIER);
	if (open->families & peer->config->families)
		return true;
	*error = bgp_families_missing(peer->config->families);
	return false;
}

/* Section 6.8: the connection that the higher identifier opened stays, or else the higher AS's. */
static struct bgp_connection *collision_loser(struct bgp_peer *peer, const struct bgp_open *open)
{
	uint32_t identifier = peer->bgp->config->router_id;
	bool ours_stays = identifier == open->identifier ? peer->config->local_as > open->as
							 : identifier > open->identifier;

	return &peer->connections[ours_stays ? BGP_INCOMING : BGP_OUTGOING];
}

static bool receive_open(struct bgp_connection *connection, struct reader body,
			 struct bgp_notification *error, msec_t now)
{
	struct bgp_peer *peer = connection->peer;
	struct bgp_connection *rival = rival_of(connection);

	if (!bgp_open_read(body, &connection->open, error) ||
	    !check_open(peer, &connection->open, error))
		return false;
	if (rival->state >= BGP_OPEN_SENT && collision_loser(peer, &connection->open) == connection)
		return bgp_fail(error, BGP_CONNECTION_COLLISION);
	if (rival->state >= BGP_OPEN_SENT)
		close_with(rival, BGP_CONNECTION_COLLISION, now);
	connection->state = BGP_OPEN_CONFIRM;
	connection->hold_time = MIN(connection->open.hold_time, peer->config->hold_time);
	connection->keepalive_due = true;
	connection->expires_at =
		now + (connection->hold_time ? SECONDS(connection->hold_time) : OPEN_HOLD_TIME);
	return true;
}

static void establish(struct bgp_connection *connection, msec_t now)
{
	struct bgp_peer *peer = connection->peer;
	struct bgp_table *tables = peer->vrf ? peer->vrf->tables : peer->bgp->tables;

	close_with(rival_of(connection), BGP_CONNECTION_COLLISION, now);
	connection->state = BGP_ESTABLISHED;
	peer->session = connection;
	peer->open = connection->open;
	peer->dialect = (struct bgp_dialect){ peer->config->kind, peer->open.four_byte_as,
					      peer->bgp->config->code_points.bgp_slc_attribute };
	peer->established_at = now;
	peer->established_count++;
	peer->complaints = 0;
	BGP_FOREACH_FAMILY(family, peer->open.families & peer->config->families)
		bgp_channel_open(&peer->channels[family], peer, &tables[family]);
	log_info("%s: session established", peer->name);
}

static void receive_notification(struct bgp_connection *connection, struct reader body, msec_t now)
{
	struct bgp_notification notification = bgp_notification_read(body);

	connection->peer->received.notifications++;
	note_error(connection, "received ", bgp_notification_format(&notification).text);
	close_connection(connection, reader_of(NULL, 0), now);
}

static bool receive_in_session(struct bgp_peer *peer, uint8_t type, struct reader body,
			       struct bgp_notification *error)
{
	enum bgp_family family;

	switch (type) {
	case BGP_UPDATE:
		peer->received.updates++;
		return bgp_import_update(peer, body, error);
	case BGP_ROUTE_REFRESH:
		family = bgp_route_refresh_read(body);
		if (family != BGP_NO_FAMILY)
			bgp_channel_resend(&peer->channels[family]);
		return true;
	default:
		return type == BGP_KEEPALIVE || bgp_fail(error, BGP_UNEXPECTED_IN_ESTABLISHED);
	}
}

static bool receive(struct bgp_connection *connection, uint8_t type, struct reader body,
		    struct bgp_notification *error, msec_t now)
{
	if (type == BGP_NOTIFICATION) {
		receive_notification(connection, body, now);
		return true;
	}
	if (connection->state == BGP_OPEN_SENT)
		return type == BGP_OPEN ? receive_open(connection, body, error, now)
					: bgp_fail(error, BGP_UNEXPECTED_IN_OPEN_SENT);
	if (connection->state == BGP_OPEN_CONFIRM) {
		if (type != BGP_KEEPALIVE)
			return bgp_fail(error, BGP_UNEXPECTED_IN_OPEN_CONFIRM);
		establish(connection, now);
	}
	restart_hold_timer(connection, now);
	return receive_in_session(connection->peer, type, body, error);
}

/* True once the connection holds the first `size` bytes of the message. */
static bool gather(struct bgp_connection *connection, struct reader *bytes, size_t size)
{
	if (connection->input_size < size) {
		size_t count = MIN(size - connection->input_size, bytes->left);

		read_bytes(bytes, connection->input + connection->input_size, count);
		connection->input_size += count;
	}
	return connection->input_size >= size;
}

static bool take_message(struct bgp_connection *connection, struct reader *bytes,
			 struct bgp_notification *error, msec_t now)
{
	uint8_t type;
	size_t size;

	if (!gather(connection, bytes, BGP_HEADER_SIZE))
		return true;
	if (!bgp_header_read(reader_of(connection->input, BGP_HEADER_SIZE), &type, &size, error))
		return false;
	if (!gather(connection, bytes, size))
		return true;
	connection->input_size = 0;
	return receive(connection, type,
		       reader_of(connection->input + BGP_HEADER_SIZE, size - BGP_HEADER_SIZE),
		       error, now);
}

void bgp_connection_input(struct bgp_connection *connection, struct reader bytes, msec_t now)
{
	struct bgp_notification error;

	while (bytes.left && connection->state >= BGP_OPEN_SENT) {
		if (take_message(connection, &bytes, &error, now))
			continue;
		connection->peer->over_limit = error.error == BGP_TOO_MANY_PREFIXES;
		notify_and_close(connection, &error, now);
	}
}

static void write_open(const struct bgp_peer *peer, struct writer *out)
{
	struct bgp_open open = { .as = peer->config->local_as,
				 .identifier = peer->bgp->config->router_id,
				 .hold_time = peer->config->hold_time,
				 .four_byte_as = true,
				 .route_refresh = true,
				 .families = peer->config->families };

	BGP_FOREACH_FAMILY(family, open.families) {
		if (bgp_families[family].address_family == AF_INET)
			open.ipv6_next_hops |= BGP_FAMILY_BIT(family);
		if (bgp_families[family].labelled)
			open.max_labels[family] = LSR_MAX_ROUTE_LABELS;
	}
	bgp_open_write(out, &open);
}

static bool has_output(const struct bgp_connection *connection)
{
	if (connection->state == BGP_ESTABLISHED)
		for (enum bgp_family family = 0; family < BGP_FAMILY_COUNT; family++)
			if (bgp_channel_has_output(&connection->peer->channels[family]))
				return true;
	return connection->open_due || connection->keepalive_due;
}

/* The families take turns at going first, so that a busy one starves no other. */
static void write_routes(struct bgp_peer *peer, struct writer *out)
{
	peer->output_turn++;
	for (unsigned i = 0; i < BGP_FAMILY_COUNT; i++)
		bgp_channel_output(&peer->channels[(peer->output_turn + i) % BGP_FAMILY_COUNT],
				   out);
}

void bgp_connection_output(struct bgp_connection *connection, struct writer *out, msec_t now)
{
	msec_t hold_time = SECONDS(connection->hold_time);
	size_t before = out->used;

	if (connection->open_due)
		write_open(connection->peer, out);
	if (connection->keepalive_due)
		bgp_keepalive_write(out);
	connection->open_due = connection->keepalive_due = false;
	if (connection->state == BGP_ESTABLISHED)
		write_routes(connection->peer, out);
	if (out->used > before && hold_time) {
		connection->keepalive_at = now + jitter(connection->peer->bgp, hold_time / 3);
		connection->stalls_at = now + MAX(SEND_HOLD_TIME, 2 * hold_time);
	}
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
		close_with(connection, BGP_HOLD_TIMER_EXPIRED, now);
	else if (now >= connection->stalls_at)
		close_with(connection, BGP_SEND_HOLD_TIMER_EXPIRED, now);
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
}

msec_t bgp_peer_wake(struct bgp_peer *peer)
{
	msec_t next = wants_to_connect(peer) ? peer->connect_at : NEVER;

	for (size_t i = 0; i < BGP_DIRECTION_COUNT; i++) {
		struct bgp_connection *connection = &peer->connections[i];

		if (connection->state == BGP_IDLE)
			continue;
		if (has_output(connection))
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

		channel->refresh_due = channel->table && peer->open.route_refresh;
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
