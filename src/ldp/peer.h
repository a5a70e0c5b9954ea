/*
 * A router that we have adjacencies with. It works out what session they and the config call for,
 * and opens it. The speaker owns it, from its first adjacency to its last.
 */
#pragma once

#include "ldp/ldp.h"
#include "lib/ldp/wire.h"

/* A change in any of these needs a new session. */
struct ldp_transport {
	struct addr remote; /* no address while there can be no session */
	struct addr local;
	uint8_t families; /* the FAMILY_BITs of the addresses and FECs to exchange */
};

struct ldp_peer {
	uint32_t key; /* the LSR ID in network order */
	uint32_t lsr_id;
	struct ldp *ldp;
	LIST_HEAD(, ldp_adjacency) adjacencies;

	struct ldp_transport transport;
	char *password; /* or NULL */
	bool gtsm;
	bool on_boundary;
	capability_set allowed;
	const struct prefix_list *advertise;

	struct ldp_session *session;  /* or NULL */
	struct ldp_session *retained; /* or NULL; never beside an operational one */
	char problem[192];	      /* why there is no operational session, or empty */
	bool may_have_restarted;
	msec_t retry_at;
	msec_t retry_delay;
	uint32_t sessions_established;
};

struct ldp_peer *ldp_peer_find(const struct ldp *ldp, uint32_t lsr_id);
/* The peer whose session runs to this transport address, or NULL. */
struct ldp_peer *ldp_peer_at(const struct ldp *ldp, const struct addr *remote);
/* Makes it if it is new. The caller then gives it an adjacency. */
struct ldp_peer *ldp_peer_get(struct ldp *ldp, uint32_t lsr_id);

/* True when this router opens the connection. */
bool ldp_peer_is_active(const struct ldp_peer *peer);
/* Whether an adjacency that has not timed out supports the transport. */
bool ldp_peer_is_heard(const struct ldp_peer *peer);
/* Whether it has no session, and a new one may start. */
bool ldp_peer_awaits_session(const struct ldp_peer *peer);
/* The operational session or the retained one, or NULL. It accepts NULL. */
struct ldp_session *ldp_peer_bindings(const struct ldp_peer *peer);
bool ldp_peer_is_targeted(const struct ldp_peer *peer);
bool ldp_peer_is_on_link(const struct ldp_peer *peer, uint32_t ifindex);

/*
 * Follows a change in the adjacencies, and frees the peer if none is left. `status` ends a session
 * whose transport has lost its last one.
 */
void ldp_peer_refresh(struct ldp_peer *peer, enum ldp_status status);
void ldp_peer_reconfigure(struct ldp_peer *peer);

/* Records why its session ended, and when to try again. `rejected` is a refused Initialization. */
void ldp_peer_session_ended(struct ldp_peer *peer, bool rejected, const char *problem);
void ldp_peer_retry_now(struct ldp_peer *peer);
void ldp_peers_follow_routes(struct ldp *ldp);
msec_t ldp_peers_run(struct ldp *ldp);
