/*
 * Graceful restart (RFC 4724, RFC 4781): keeping the routes of a peer that restarts, and coming
 * back from this router's own restart. The speaker holds the struct.
 */
#pragma once

#include "base/clock.h"
#include "lib/bgp/open.h"

struct bgp;
struct bgp_peer;

enum bgp_restart_phase {
	BGP_RUNNING,
	BGP_DEFERRING,	/* routes are taken in, but none is chosen or sent */
	BGP_RECOVERING, /* they are, and the earlier daemon's entries still forward */
};

struct bgp_restart {
	enum bgp_restart_phase phase;
	msec_t deadline; /* of the phase */
};

/* Before the tables and the peers are made. */
void bgp_restart_init(struct bgp *bgp, msec_t now);
/* Moves on to the next phase if it can. Returns when it next has something to do. */
msec_t bgp_restart_run(struct bgp *bgp, msec_t now);
const char *bgp_restart_phase_name(enum bgp_restart_phase phase);

/* For the OPEN to this peer. */
struct bgp_restart_capability bgp_restart_capability(const struct bgp_peer *peer);
/* Whether this router's restart is waiting for the peer. */
bool bgp_restart_awaits(const struct bgp_peer *peer);

/* The families whose routes would outlive the peer's session. */
bgp_family_set bgp_restart_helped_families(const struct bgp_peer *peer);
void bgp_restart_session_up(struct bgp_peer *peer, msec_t now);
/* `notified` says that a NOTIFICATION ended it, and so no route is kept. */
void bgp_restart_session_down(struct bgp_peer *peer, bool notified, msec_t now);
void bgp_restart_end_of_rib(struct bgp_peer *peer, enum bgp_family family);
/* Removes the peer's stale routes: if their time is up, or at once. */
void bgp_restart_expire(struct bgp_peer *peer, msec_t now);
void bgp_restart_remove_stale(struct bgp_peer *peer);
