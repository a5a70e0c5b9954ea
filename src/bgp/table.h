/*
 * One family's routes, in the global table or in a VRF. The table owns its destinations and their
 * routes, and each route holds its path.
 *
 * Destinations have small numbers, so that what each peer has been told, and has yet to be told,
 * is one bit. A change to a route only marks its destination; bgp/settle.h does the rest.
 */
#pragma once

#include "bgp/chore.h"
#include "bgp/path.h"
#include "lib/mpls.h"
#include "lib/slab.h"
#include "lib/vec.h"

#define BGP_FIRST_DEST 1
#define BGP_CHUNK_DESTS 256

struct bgp_route {
	struct bgp_route *next;
	const struct bgp_path *path;
	uint32_t label; /* the top one, or LABEL_NONE */
	bool best : 1;
	bool in_use : 1;   /* the best, or one of its equals in multipath */
	bool usable : 1;   /* when it was last settled */
	bool indirect : 1; /* likewise; see bgp_route_is_indirect() */
	bool candidate : 1;
	bool resolves : 1; /* it is a labelled host route, over which a next hop may be reached */
	bool to_next_hop : 1; /* and that next hop is its own */
};

/* With a VPNv4 key it takes 32 bytes. */
struct bgp_dest {
	struct bgp_route *routes; /* those in use come first, led by the best */
	uint32_t id;		  /* 0 while it is free */
	union {
		uint32_t
			local_label; /* for peers that see this router as next hop, or LABEL_NONE */
		uint32_t next_free;
	};
	unsigned audience : 23; /* how many peers have yet to hear it withdrawn */
	bool changed : 1;	/* a route in use changed since it was last settled */
	uint8_t key[];
};

/* What is still to be done to a table's destinations. */
enum bgp_table_chore {
	BGP_SETTLE,
	BGP_CHECK_NEXT_HOPS,
	BGP_REINSTALL,
	BGP_FIND_LABEL, /* held while the pool has none */
	BGP_LEAK,	/* from a VPN table into the VRFs, or the other way */
	BGP_TABLE_CHORES
};

struct bgp_table {
	struct bgp *bgp;
	struct bgp_vrf *vrf; /* NULL for a global one */
	enum bgp_family family;
	bool relabels;			   /* some neighbor is to see this router as next hop */
	LIST_HEAD(, bgp_channel) channels; /* of the established sessions */
	struct bgp_chore chores[BGP_TABLE_CHORES];
	uint32_t count; /* of destinations */
	struct slab routes;

	size_t key_size;
	size_t dest_size;
	VEC(char *) chunks;
	uint32_t id_limit;
	uint32_t first_free;
	uint32_t *buckets;
	uint32_t bucket_count;
	uint32_t buckets_used; /* those that were vacated too */
};

/* In no useful order. The body may release `dest`. */
#define BGP_FOREACH_DEST(dest, table)                                                         \
	for (uint32_t dest##_id = BGP_FIRST_DEST; dest##_id < (table)->id_limit; dest##_id++) \
		for (struct bgp_dest * (dest) = bgp_dest_at(table, dest##_id); (dest);        \
		     (dest) = NULL)

/* The body may remove `route`. */
#define BGP_FOREACH_ROUTE(route, dest)                                   \
	for (struct bgp_route * (route), *route##_next = (dest)->routes; \
	     ((route) = route##_next) && (route##_next = (route)->next, true);)

void bgp_table_init(struct bgp_table *table, struct bgp *bgp, enum bgp_family family,
		    struct bgp_vrf *vrf);
/* Removes every route, and ends any deferral of its settling. */
void bgp_table_flush(struct bgp_table *table);
/* It must be empty. */
void bgp_table_destroy(struct bgp_table *table);

/* The room for a destination, which may be free. */
static inline struct bgp_dest *bgp_dest_slot(const struct bgp_table *table, uint32_t id)
{
	return (struct bgp_dest *)(table->chunks.items[id / BGP_CHUNK_DESTS] +
				   id % BGP_CHUNK_DESTS * table->dest_size);
}

/* Both return NULL where there is none. Labels play no part in finding one. */
static inline struct bgp_dest *bgp_dest_at(const struct bgp_table *table, uint32_t id)
{
	struct bgp_dest *dest = bgp_dest_slot(table, id);

	return dest->id ? dest : NULL;
}

struct bgp_dest *bgp_dest_find(const struct bgp_table *table, const struct bgp_nlri *nlri);
/* Has the processor fetch what finding it will need, since that wait is most of the cost. */
void bgp_dest_prefetch(const struct bgp_table *table, const struct bgp_nlri *nlri);
/* Fills in the distinguisher and the prefix, with no labels. */
void bgp_dest_nlri(const struct bgp_table *table, const struct bgp_dest *dest,
		   struct bgp_nlri *nlri);
/* Both have the destination settled again; the second, as if a route in use had changed. */
void bgp_dest_unsettle(struct bgp_table *table, struct bgp_dest *dest);
void bgp_dest_touch(struct bgp_table *table, struct bgp_dest *dest);
/* Frees it if it has no route, is settled, and no peer still knows it. */
void bgp_dest_release(struct bgp_table *table, struct bgp_dest *dest);

static inline const struct bgp_route *bgp_dest_best(const struct bgp_dest *dest)
{
	return dest->routes && dest->routes->best ? dest->routes : NULL;
}

/* A destination has one route at most from each kind, peer and distinguisher. */
struct bgp_route *bgp_route_find(const struct bgp_dest *dest, const struct bgp_path *source);
/* Adds or replaces a route. Of the labels it keeps the top one; the path has any stack. */
struct bgp_dest *bgp_route_set(struct bgp_table *table, const struct bgp_nlri *nlri,
			       const struct bgp_path *path);
void bgp_route_remove(struct bgp_table *table, struct bgp_dest *dest, struct bgp_route *route);
/* Removes the route from that source, if there is one. */
void bgp_route_withdraw(struct bgp_table *table, const struct bgp_nlri *nlri,
			const struct bgp_path *source);
void bgp_route_labels(const struct bgp_route *route, struct bgp_labels *labels);
