/*
 * A neighbor and its state machine (RFC 4271 section 8). The speaker owns its peers, and a peer its
 * two connections: the one that it opens and the one that it accepts, until a collision leaves one.
 * One that is accepted during a session takes whichever place is free.
 */
#pragma once

#include "bgp/bgp.h"
#include "bgp/channel.h"
#include "bgp/intake.h"
#include "lib/bgp/open.h"

enum bgp_state {
	BGP_IDLE,
	BGP_ACTIVE,
	BGP_CONNECT,
	BGP_OPEN_SENT,
	BGP_OPEN_CONFIRM,
	BGP_ESTABLISHED
};

enum bgp_direction {
	BGP_OUTGOING,
	BGP_INCOMING,
	BGP_DIRECTION_COUNT
};

struct bgp_connection {
	struct bgp_peer *peer;
	void *socket;	      /* the I/O's own; not NULL once it has one */
	enum bgp_state state; /* never active */
	struct addr local_address;
	struct bgp_open open; /* the peer's */
	uint16_t hold_time;   /* as negotiated */
	msec_t expires_at;
	msec_t keepalive_at;
	msec_t stalls_at; /* if nothing is pulled until then */
	bool open_due;
	bool keepalive_due;
	size_t input_size;
	uint8_t input[BGP_MAX_MESSAGE];
};

struct bgp_message_counts {
	uint64_t updates;
	uint64_t notifications;
};

struct bgp_peer {
	struct bgp_endpoint remote;
	struct bgp *bgp;
	const struct config_bgp_neighbor *config;
	struct bgp_vrf *vrf; /* or NULL */
	char *name;	     /* for the log */

	struct bgp_connection connections[BGP_DIRECTION_COUNT];
	msec_t connect_at;
	msec_t connect_delay;
	bool over_limit; /* it stays down until it is cleared, or its limit changes */

	struct bgp_connection *session; /* the established connection, or NULL */
	struct bgp_open open;		/* the peer's, in the latest session */
	struct addr local_address;	/* likewise */
	struct bgp_dialect dialect;
	struct bgp_intake intakes[BGP_FAMILY_COUNT];
	struct bgp_channel channels[BGP_FAMILY_COUNT];
	unsigned output_turn;
	unsigned complaints;
	size_t path_count;  /* that name it */
	msec_t stale_until; /* NEVER while none of its routes is stale */

	msec_t established_at;
	uint64_t established_count;
	uint64_t malformed_updates;
	uint64_t restarts_helped;
	uint64_t prefix_limit_hits;
	uint64_t connections_refused;
	struct bgp_message_counts sent;
	struct bgp_message_counts received;
	char last_error[sizeof("received ") + sizeof(struct bgp_notification_text)];
};

struct bgp_peer *bgp_peer_create(struct bgp *bgp, const struct config_bgp_neighbor *config,
				 msec_t now);
/* Makes a peer that was reset let go of its config, and stay down. */
void bgp_peer_retire(struct bgp_peer *peer);
/* Whether the tables have done with a retired peer, so that it may be destroyed. */
bool bgp_peer_is_gone(const struct bgp_peer *peer);
void bgp_peer_destroy(void *item);
void bgp_peer_run(struct bgp_peer *peer, msec_t now);
/* Wakes the connections that have output, and returns when the next timer is due. */
msec_t bgp_peer_wake(struct bgp_peer *peer);
/* Closes its connections, and removes its routes. If it is still enabled, it soon starts again. */
void bgp_peer_reset(struct bgp_peer *peer, const struct bgp_notification *reason, msec_t now);
/* Sends every route again, and asks the peer to do the same if it can. */
void bgp_peer_refresh(struct bgp_peer *peer);

enum bgp_state bgp_peer_state(const struct bgp_peer *peer);
const char *bgp_state_name(enum bgp_state state);
/* Limits how often one session's routes can fill the log. */
bool bgp_peer_may_complain(struct bgp_peer *peer);

/* What the I/O reports. After any of these it may have been told to close. */

/*
 * The connection for an accepted socket, to be reported as up, or NULL to refuse it. `objection` is
 * NULL unless the I/O has found the socket unfit.
 */
struct bgp_connection *bgp_peer_accept(struct bgp_peer *peer, const char *objection, msec_t now);
void bgp_connection_up(struct bgp_connection *connection, const struct addr *local_address,
		       msec_t now);
void bgp_connection_lost(struct bgp_connection *connection, const char *reason, msec_t now);
void bgp_connection_input(struct bgp_connection *connection, struct reader bytes, msec_t now);

/* Pulls whole messages. The writer needs room for two of the largest size. */
void bgp_connection_output(struct bgp_connection *connection, struct writer *out, msec_t now);

/* Between peer.c and message.c. */

#define BGP_OPEN_HOLD_TIME SECONDS(240) /* RFC 4271 section 8.2.2 */

/* Up to a quarter less (RFC 4271 section 10). */
msec_t bgp_jitter(struct bgp *bgp, msec_t interval);
/* The peer's other connection. */
struct bgp_connection *bgp_connection_rival(struct bgp_connection *connection);
/* The peer has ended the connection with a NOTIFICATION, and so is not restarting. */
void bgp_connection_ended(struct bgp_connection *connection, const char *reason, msec_t now);
/* Both send a NOTIFICATION and close, unless the connection is idle. */
void bgp_connection_notify(struct bgp_connection *connection,
			   const struct bgp_notification *notification, msec_t now);
void bgp_connection_fail(struct bgp_connection *connection, enum bgp_error error, msec_t now);
bool bgp_connection_has_output(const struct bgp_connection *connection);
