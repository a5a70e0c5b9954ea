/*
 * The label switching router: it takes LSPs from the protocols and programs the forwarding plane.
 *
 * It borrows the kernel mirror, the forwarding plane and the config, and owns its copies of the
 * LSPs. Other modules may read the struct, and use its label pool and its registry.
 */
#pragma once

#include "base/clock.h"
#include "config/config.h"
#include "forward/forward.h"
#include "lsr/capability.h"
#include "lsr/label_pool.h"
#include "lsr/restart.h"
#include "lsr/sources.h"

/* How long source labels are still popped after SLC is withdrawn, for the packets in flight. */
#define LSR_EGRESS_LINGER SECONDS(30)

/* How long a label still forwards after another has replaced it, likewise. */
#define LSR_LABEL_LINGER SECONDS(2)

struct lsp_hop {
	struct nexthop via;
	uint32_t lsr_id; /* 0 where the next hop is no peer */
	uint32_t label;	 /* LABEL_NONE where it gave none */
};

/* This router's part in the LSP that follows one route of the main table. */
struct lsp {
	struct prefix fec;
	bool egress;  /* then it has no hops */
	bool inexact; /* it follows the longest match of an address, and takes no IP traffic */
	uint8_t hop_count;
	capability_set vouched; /* by the IGP; the LSR sets this */
	bool steered;		/* the forwarding plane has its prefix; the LSR sets this too */
	uint32_t local_label;	/* as advertised: perhaps a null label, or LABEL_NONE */
	uint32_t domain_label;	/* its domain-wide label, or 0 */
	struct verdict verdict;
	struct lsp_hop hops[];
};

/* Room to build any LSP on the stack. */
union lsp_buffer {
	struct lsp lsp;
	char room[sizeof(struct lsp) + FORWARD_MAX_PATHS * sizeof(struct lsp_hop)];
};

struct lsr_nexthop;
struct lsr_vrf;

/* For the protocol that uses nexthop.h and vrf.h. Called only from lsr_run(). Any may be NULL. */
struct lsr_observer {
	/* Its reach or its capabilities changed. */
	void (*nexthop)(void *context, struct lsr_nexthop *nexthop);
	/* The prefix came into vrf->locals, or left. */
	void (*local_route)(void *context, const struct lsr_vrf *vrf, const struct prefix *prefix);
	void (*vrf_label)(void *context, const struct lsr_vrf *vrf);
	void *context;
};

struct lingering_label {
	struct prefix fec;
	uint32_t label; /* held */
	msec_t until;	/* 0 until the next lsr_run() */
};

/* A search through one tree of routes, which may take many turns of the loop. */
struct route_search {
	uint8_t next[sizeof(uint32_t) + sizeof(struct prefix)]; /* the key to go on from */
	unsigned laps;						/* still to be finished */
	bool midway;
};

/* A route's entry is out of date if it was written in an earlier round than what it rests on. */
struct route_rewrite {
	uint64_t round;
	uint64_t all_changed_in;
	struct route_search prefixes;
	struct route_search labels;
};

struct lsr {
	const struct config *config;
	struct kernel *kernel;
	struct forward *forward;
	struct label_pool labels;
	struct lsr_restart restart;
	struct source_registry sources;
	struct tree lsps; /* of struct lsp */
	struct slab one_hop_lsps;
	struct prefix next_to_reprogram; /* no address when all are done */
	struct tree vouchers;
	VEC(struct lingering_label) lingering; /* the oldest first */
	msec_t stop_popping_at;
	struct lsr_observer observer;
	struct kernel_observer kernel_observer;

	struct tree nexthops; /* nexthop.h */
	bool nexthops_stale;
	struct tree routes; /* route.h */
	struct tree label_routes;
	struct route_rewrite rewrite;
	VEC(struct lsr_vrf *) vrfs; /* vrf.h; by id, with NULL in the gaps */
	bool links_changed;

	struct tree pseudowires;  /* pseudowire.h */
	bool pseudowires_changed; /* LDP clears this */

	uint16_t last_meter; /* meter.h */
	struct tree meters;

	struct tree measured; /* flow_id.h */

	struct tree source_routes; /* source_route.h */
	struct tree destinations;
	bool source_routes_stale;
	bool source_routes_carried_others; /* as a bypass, or for a VRF */
};

struct lsr *lsr_create(struct kernel *kernel, struct forward *forward, const struct config *config);
/* The protocols go first. */
void lsr_destroy(struct lsr *lsr);
void lsr_configure(struct lsr *lsr, const struct config *config, msec_t now);
/* Does what is due, and returns when it next has something to do. */
msec_t lsr_run(struct lsr *lsr, msec_t now);

/* Adds or replaces an LSP. */
void lsr_set_lsp(struct lsr *lsr, const struct lsp *lsp);
void lsr_remove_lsp(struct lsr *lsr, const struct prefix *fec);

/*
 * The IGP says, or no longer says, that a router pops source labels. That serves the LSP to its
 * router ID where routers on the way drop the signal. Calls are counted.
 */
void lsr_vouch(struct lsr *lsr, uint32_t router, bool capable);

/* What its egress is known to be capable of. */
capability_set lsp_capabilities(const struct lsp *lsp);
/* True when some next hop gave a label. */
bool lsp_is_labelled(const struct lsp *lsp);

/* LABEL_NONE where it has none. */
static inline uint32_t lsp_domain_label(const struct lsp *lsp)
{
	return lsp->domain_label ? lsp->domain_label : LABEL_NONE;
}

/* Within the LSR. */

/* Writes every LSP's and route's entries again. Many take some calls of lsr_run(). */
void lsr_reprogram(struct lsr *lsr);
/* Gives a prefix that a source route had back to its LSP or its route, if it has one. */
void lsr_restore_prefix(struct lsr *lsr, const struct prefix *prefix);
