/* The half of the state machine that reads and writes messages. */
#include "base/log.h"
#include "bgp/import.h"
#include "bgp/restart.h"
#include "lsr/route.h"

#define SEND_HOLD_TIME SECONDS(480) /* RFC 9687 section 6 */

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
	struct bgp_connection *rival = bgp_connection_rival(connection);

	if (!bgp_open_read(body, &connection->open, error) ||
	    !check_open(peer, &connection->open, error))
		return false;
	/* RFC 4724 section 4.2. The OPEN is awaited, so that a bare connection ends nothing. */
	if (rival == peer->session)
		bgp_connection_lost(rival, "the neighbor has connected again", now);
	if (rival->state >= BGP_OPEN_SENT && collision_loser(peer, &connection->open) == connection)
		return bgp_fail(error, BGP_CONNECTION_COLLISION);
	if (rival->state >= BGP_OPEN_SENT)
		bgp_connection_fail(rival, BGP_CONNECTION_COLLISION, now);
	connection->state = BGP_OPEN_CONFIRM;
	connection->hold_time = MIN(connection->open.hold_time, peer->config->hold_time);
	connection->keepalive_due = true;
	connection->expires_at =
		now + (connection->hold_time ? SECONDS(connection->hold_time) : BGP_OPEN_HOLD_TIME);
	return true;
}

static void establish(struct bgp_connection *connection, msec_t now)
{
	struct bgp_peer *peer = connection->peer;

	bgp_connection_fail(bgp_connection_rival(connection), BGP_CONNECTION_COLLISION, now);
	connection->state = BGP_ESTABLISHED;
	peer->session = connection;
	peer->open = connection->open;
	peer->local_address = connection->local_address;
	peer->dialect = (struct bgp_dialect){ peer->config->kind, peer->open.four_byte_as,
					      peer->bgp->config->code_points.bgp_slc_attribute };
	peer->established_at = now;
	peer->established_count++;
	peer->complaints = 0;
	BGP_FOREACH_FAMILY(family, peer->open.families & peer->config->families)
		bgp_channel_open(&peer->channels[family]);
	log_info("%s: session established", peer->name);
	bgp_restart_session_up(peer, now);
}

static void receive_notification(struct bgp_connection *connection, struct reader body, msec_t now)
{
	struct bgp_notification notification = bgp_notification_read(body);

	connection->peer->received.notifications++;
	bgp_connection_ended(connection, bgp_notification_format(&notification).text, now);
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
		if (error.error == BGP_TOO_MANY_PREFIXES)
			bgp_peer_reset(connection->peer, &error, now);
		else
			bgp_connection_notify(connection, &error, now);
	}
}

static void write_open(const struct bgp_peer *peer, struct writer *out)
{
	struct bgp_open open = { .as = peer->config->local_as,
				 .identifier = peer->bgp->config->router_id,
				 .hold_time = peer->config->hold_time,
				 .four_byte_as = true,
				 .route_refresh = true,
				 .families = peer->config->families,
				 .restart = bgp_restart_capability(peer) };

	BGP_FOREACH_FAMILY(family, open.families) {
		if (bgp_families[family].address_family == AF_INET)
			open.ipv6_next_hops |= BGP_FAMILY_BIT(family);
		if (bgp_families[family].labelled)
			open.max_labels[family] = LSR_MAX_ROUTE_LABELS;
	}
	bgp_open_write(out, &open);
}

bool bgp_connection_has_output(const struct bgp_connection *connection)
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
		connection->keepalive_at = now + bgp_jitter(connection->peer->bgp, hold_time / 3);
		connection->stalls_at = now + MAX(SEND_HOLD_TIME, 2 * hold_time);
	}
}
