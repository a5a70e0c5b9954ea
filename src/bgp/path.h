/*
 * A path is all that routes can share: who sent them, their attributes before and after the import
 * policy, and what follows from those. Paths are interned and counted, and own what they point to.
 */
#pragma once

#include "lib/bgp/attr_codec.h"
#include "lib/bgp/family.h"
#include "lsr/capability.h"

#define BGP_DEFAULT_LOCAL_PREF 100

struct bgp;

enum bgp_path_kind {
	BGP_LEARNED,	/* from the peer, in this table */
	BGP_ORIGINATED, /* a network, or a VRF's own prefix */
	BGP_IMPORTED,	/* into a VRF's table, from a VPN table */
	BGP_EXPORTED,	/* from a VRF's table, into a VPN table */
};

enum bgp_rejection {
	BGP_ACCEPTED,
	BGP_REJECTED_BY_POLICY,
	BGP_AS_LOOP,
	BGP_REFLECTION_LOOP,
	BGP_OWN_NEXT_HOP,
};

/* What the decision process compares. */
struct bgp_rank {
	uint32_t local_pref;
	uint32_t neighbor_as;
	uint32_t med;
	uint32_t router_id; /* the originator's */
	uint16_t as_path_length;
	uint8_t origin;
	uint8_t cluster_count;
};

/* It has no padding, since equal bytes are what makes two paths one. */
struct bgp_path {
	struct bgp_peer *peer; /* NULL for an originated or exported one */
	const struct bgp_attrs *received;
	const struct bgp_attrs *attrs;	/* NULL for a rejected one */
	const struct bgp_labels *stack; /* NULL unless there are several labels */
	uint64_t distinguisher;		/* of the VPN route, in an imported one */
	uint8_t kind : 4;		/* enum bgp_path_kind */
	uint8_t rejection : 4;		/* enum bgp_rejection */

	/* bgp_path_get() works out the rest. */
	uint8_t audience; /* a bit for each enum bgp_peer_kind that its communities allow */
	capability_set capabilities;
	struct bgp_rank rank;
	struct lsr_nexthop *next_hop; /* NULL where none needs to be resolved */
};

/* Returns a new reference. The draft's attributes and stack are only borrowed. */
const struct bgp_path *bgp_path_get(struct bgp *bgp, struct bgp_path draft);
/* Accepts NULL. */
void bgp_path_drop(struct bgp *bgp, const struct bgp_path *path);

const char *bgp_rejection_name(enum bgp_rejection rejection);
