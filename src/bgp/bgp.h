/*
 * The BGP speaker. It takes bytes, events and time as arguments, and bgp/sockets.h gives it
 * sockets.
 *
 * It borrows the LSR and the config, and owns its peers and tables. Views may read the structs.
 */
#pragma once

#include "bgp/restart.h"
#include "bgp/table.h"
#include "lib/intern.h"
#include "lsr/lsr.h"

struct bgp_connection;

/* What the speaker asks of TCP. bgp/peer.h has the other direction. */
struct bgp_io {
	/* Starts to connect. Returns 0 or an errno. */
	int (*connect)(void *context, struct bgp_connection *connection);
	/* The connection has output to be pulled. */
	void (*wake)(void *context, struct bgp_connection *connection);
	/* Sends the farewell, which may be empty, after what was pulled; then closes. */
	void (*close)(void *context, struct bgp_connection *connection, struct reader farewell);
};

struct bgp {
	const struct config *config;
	struct lsr *lsr;
	const struct bgp_io *io;
	void *io_context;
	struct kernel_observer kernel_observer;
	unsigned short random[3];

	struct tree peers;		/* of struct bgp_peer */
	VEC(struct bgp_peer *) retired; /* no longer configured, but still in the tables */
	struct tree vrfs;		/* of struct bgp_vrf */
	struct bgp_table tables[BGP_FAMILY_COUNT];
	struct intern_table paths;
	struct intern_table values; /* attribute sets and label stacks */

	struct bgp_agenda agenda;
	struct bgp_restart restart;
	bool quiet; /* no route is sent until the tables reflect a reload or a restart */
	bool next_hops_changed;
	bool addresses_changed;
	uint32_t routes_without_label;
	uint64_t strangers_refused;
};

/* The seed keys the hash tables and the timers' jitter. */
struct bgp *bgp_create(const struct config *config, struct lsr *lsr, const struct bgp_io *io,
		       void *io_context, uint64_t seed, msec_t now);
/* Tells the peers, and takes every route out of the LSR. */
void bgp_destroy(struct bgp *bgp, msec_t now);
/* After the LSR has the config. Resets only the sessions whose OPEN or socket would differ. */
void bgp_configure(struct bgp *bgp, const struct config *config, msec_t now);
/* Does what is due, and a slice of the agenda. Returns when it next has something to do. */
msec_t bgp_run(struct bgp *bgp, msec_t now);

/* Without a forwarding plane no next hop is resolved, and no route installed. */
static inline bool bgp_forwards(const struct bgp *bgp)
{
	return bgp->config->forwarding.backend != BACKEND_NONE;
}

/* Whether nothing is left to do to the tables, or to the next hops that follow from them. */
static inline bool bgp_is_settled(const struct bgp *bgp)
{
	return TAILQ_EMPTY(&bgp->agenda.chores) && !bgp->lsr->nexthops_stale;
}

/* Finishes the agenda without yielding, and destroys the retired peers that are then gone. */
void bgp_catch_up(struct bgp *bgp);
/* The global tables, then each VRF's. NULL starts the walk, and ends it. */
struct bgp_table *bgp_next_table(struct bgp *bgp, struct bgp_table *table);

#define BGP_FOREACH_TABLE(table, bgp) \
	for (struct bgp_table * (table) = NULL; ((table) = bgp_next_table(bgp, table));)
