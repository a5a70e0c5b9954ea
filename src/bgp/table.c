#include "bgp/table.h"

#include <assert.h>
#include <endian.h>

#define XXH_INLINE_ALL
#include <xxhash.h>

#include "bgp/peer.h"
#include "bgp/settle.h"

#define FIRST_BUCKET_COUNT 16

/* Any distinguisher, the address and the length, so that memcmp() gives the natural order. */
struct key {
	uint8_t bytes[sizeof(uint64_t) + sizeof(struct prefix)];
};

static size_t address_offset(const struct bgp_table *table)
{
	return bgp_families[table->family].vpn ? sizeof(uint64_t) : 0;
}

static struct key key_of(const struct bgp_table *table, const struct bgp_nlri *nlri)
{
	uint64_t distinguisher = htobe64(nlri->distinguisher);
	struct key key;

	memcpy(key.bytes, &distinguisher, sizeof(distinguisher));
	memcpy(key.bytes + address_offset(table), nlri->prefix.addr.bytes,
	       sizeof(nlri->prefix.addr.bytes));
	key.bytes[table->key_size - 1] = nlri->prefix.length;
	return key;
}

void bgp_dest_nlri(const struct bgp_table *table, const struct bgp_dest *dest,
		   struct bgp_nlri *nlri)
{
	size_t offset = address_offset(table);
	uint64_t distinguisher = 0;

	if (offset)
		memcpy(&distinguisher, dest->key, sizeof(distinguisher));
	nlri->distinguisher = be64toh(distinguisher);
	nlri->prefix = (struct prefix){ .addr.family = bgp_families[table->family].address_family,
					.length = dest->key[table->key_size - 1] };
	memcpy(nlri->prefix.addr.bytes, dest->key + offset, table->key_size - offset - 1);
	nlri->labels.depth = 0;
}

/*
 * The hash table is probed linearly. A bucket has a destination's number in its low bits, and some
 * of the hash in the rest, so that a probe seldom has to fetch a destination. One that was vacated
 * has the number 0, but is not 0 itself.
 */
struct probe {
	uint32_t mask;
	uint32_t index;
	uint32_t tag;
};

static struct probe probe_of(const struct bgp_table *table, const uint8_t *key)
{
	uint64_t hash = XXH3_64bits_withSeed(key, table->key_size, table->bgp->paths.seed);
	uint32_t mask = table->bucket_count - 1;

	return (struct probe){ mask, hash & mask, hash >> 32 & ~mask };
}

static uint32_t *next_bucket(const struct bgp_table *table, struct probe *probe)
{
	return &table->buckets[probe->index++ & probe->mask];
}

static struct bgp_dest *search(const struct bgp_table *table, struct probe probe,
			       const uint8_t *key)
{
	for (uint32_t bucket; (bucket = *next_bucket(table, &probe));) {
		uint32_t id = bucket ^ probe.tag;

		if (id && id <= probe.mask &&
		    !memcmp(bgp_dest_slot(table, id)->key, key, table->key_size))
			return bgp_dest_slot(table, id);
	}
	return NULL;
}

static void occupy_bucket(struct bgp_table *table, struct probe probe, uint32_t id)
{
	uint32_t *bucket = next_bucket(table, &probe);

	while (*bucket & probe.mask)
		bucket = next_bucket(table, &probe);
	table->buckets_used += !*bucket;
	*bucket = probe.tag | id;
}

static void vacate_bucket(struct bgp_table *table, const struct bgp_dest *dest)
{
	struct probe probe = probe_of(table, dest->key);
	uint32_t *bucket = next_bucket(table, &probe);

	while (*bucket != (probe.tag | dest->id))
		bucket = next_bucket(table, &probe);
	*bucket = ~probe.mask;
}

/* It never shrinks, so that every number fits. */
static void rehash(struct bgp_table *table, uint32_t bucket_count)
{
	free(table->buckets);
	table->buckets = xcalloc(bucket_count, sizeof(*table->buckets));
	table->bucket_count = bucket_count;
	table->buckets_used = 0;
	BGP_FOREACH_DEST(dest, table)
		occupy_bucket(table, probe_of(table, dest->key), dest->id);
}

void bgp_table_init(struct bgp_table *table, struct bgp *bgp, enum bgp_family family,
		    struct bgp_vrf *vrf)
{
	*table = (struct bgp_table){
		.bgp = bgp, .vrf = vrf, .family = family, .id_limit = BGP_FIRST_DEST
	};
	table->key_size =
		address_offset(table) + addr_size(bgp_families[family].address_family) + 1;
	table->dest_size =
		roundup(offsetof(struct bgp_dest, key) + table->key_size, sizeof(void *));
	slab_init(&table->routes, sizeof(struct bgp_route));
	rehash(table, FIRST_BUCKET_COUNT);
	bgp_table_init_chores(table);
}

void bgp_table_destroy(struct bgp_table *table)
{
	assert(!table->count);
	VEC_FOREACH(chunk, &table->chunks)
		free(*chunk);
	VEC_FREE(&table->chunks);
	free(table->buckets);
	for (size_t i = 0; i < BGP_TABLE_CHORES; i++)
		bgp_chore_destroy(&table->chores[i]);
	slab_destroy(&table->routes);
}

struct bgp_dest *bgp_dest_find(const struct bgp_table *table, const struct bgp_nlri *nlri)
{
	struct key key = key_of(table, nlri);

	return search(table, probe_of(table, key.bytes), key.bytes);
}

void bgp_dest_prefetch(const struct bgp_table *table, const struct bgp_nlri *nlri)
{
	struct key key = key_of(table, nlri);

	__builtin_prefetch(&table->buckets[probe_of(table, key.bytes).index]);
}

static uint32_t allocate_id(struct bgp_table *table)
{
	uint32_t id = table->first_free;

	if (id) {
		table->first_free = bgp_dest_slot(table, id)->next_free;
		return id;
	}
	if (table->id_limit >= table->chunks.count * BGP_CHUNK_DESTS)
		VEC_PUSH(&table->chunks, xmalloc(BGP_CHUNK_DESTS * table->dest_size));
	return table->id_limit++;
}

static struct bgp_dest *dest_get(struct bgp_table *table, const struct bgp_nlri *nlri)
{
	struct key key = key_of(table, nlri);
	struct probe probe = probe_of(table, key.bytes);
	struct bgp_dest *dest = search(table, probe, key.bytes);
	uint32_t id;

	if (dest)
		return dest;
	id = allocate_id(table);
	dest = bgp_dest_slot(table, id);
	*dest = (struct bgp_dest){ .id = id, .local_label = LABEL_NONE };
	memcpy(dest->key, key.bytes, table->key_size);
	table->count++;
	occupy_bucket(table, probe, id);
	if (table->buckets_used > table->bucket_count / 4 * 3)
		rehash(table, table->bucket_count << (table->count > table->bucket_count / 2));
	return dest;
}

void bgp_dest_release(struct bgp_table *table, struct bgp_dest *dest)
{
	if (dest->routes || dest->audience || bitset_has(&table->chores[BGP_SETTLE].ids, dest->id))
		return;
	vacate_bucket(table, dest);
	dest->next_free = table->first_free;
	table->first_free = dest->id;
	dest->id = 0;
	table->count--;
}

void bgp_dest_unsettle(struct bgp_table *table, struct bgp_dest *dest)
{
	bgp_chore_add(&table->chores[BGP_SETTLE], dest->id);
}

void bgp_dest_touch(struct bgp_table *table, struct bgp_dest *dest)
{
	dest->changed = true;
	bgp_dest_unsettle(table, dest);
}

struct bgp_route *bgp_route_find(const struct bgp_dest *dest, const struct bgp_path *source)
{
	BGP_FOREACH_ROUTE(route, dest)
		if (route->path->peer == source->peer && route->path->kind == source->kind &&
		    route->path->distinguisher == source->distinguisher)
			return route;
	return NULL;
}

static void count_route(const struct bgp_table *table, const struct bgp_path *path, int step)
{
	if (path->kind == BGP_LEARNED && path->attrs)
		path->peer->intakes[table->family].accepted += step;
}

static void let_path_go(struct bgp_table *table, struct bgp_dest *dest, struct bgp_route *route)
{
	dest->changed |= route->in_use;
	bgp_dest_unsettle(table, dest);
	count_route(table, route->path, -1);
	bgp_path_drop(table->bgp, route->path);
}

/* Behind the routes in use, which stay good until the destination is settled. */
static struct bgp_route *add_route(struct bgp_table *table, struct bgp_dest *dest)
{
	struct bgp_route *route = slab_alloc(&table->routes), **link = &dest->routes;

	while (*link && (*link)->in_use)
		link = &(*link)->next;
	route->next = *link;
	*link = route;
	bgp_dest_unsettle(table, dest);
	return route;
}

struct bgp_dest *bgp_route_set(struct bgp_table *table, const struct bgp_nlri *nlri,
			       const struct bgp_path *path)
{
	uint32_t label = nlri->labels.depth ? nlri->labels.values[0] : LABEL_NONE;
	struct bgp_dest *dest = dest_get(table, nlri);
	struct bgp_route *route = bgp_route_find(dest, path);

	if (route && route->path == path && route->label == label)
		return dest;
	intern_hold(path);
	count_route(table, path, 1);
	if (route)
		let_path_go(table, dest, route);
	else
		route = add_route(table, dest);
	route->path = path;
	route->label = label;
	route->resolves = bgp_families[table->family].safi == BGP_SAFI_LABELLED && path->next_hop &&
			  prefix_is_host(&nlri->prefix);
	route->to_next_hop =
		route->resolves && addr_equal(&nlri->prefix.addr, &path->attrs->next_hop);
	return dest;
}

void bgp_route_remove(struct bgp_table *table, struct bgp_dest *dest, struct bgp_route *route)
{
	struct bgp_route **link = &dest->routes;

	while (*link != route)
		link = &(*link)->next;
	*link = route->next;
	if (route->path->kind == BGP_LEARNED)
		bgp_intake_forget(&route->path->peer->intakes[table->family], dest);
	let_path_go(table, dest, route);
	slab_free(&table->routes, route);
}

void bgp_table_flush(struct bgp_table *table)
{
	bgp_chore_hold(&table->chores[BGP_SETTLE], false);
	BGP_FOREACH_DEST(dest, table)
		while (dest->routes)
			bgp_route_remove(table, dest, dest->routes);
}

void bgp_route_withdraw(struct bgp_table *table, const struct bgp_nlri *nlri,
			const struct bgp_path *source)
{
	struct bgp_dest *dest = bgp_dest_find(table, nlri);
	struct bgp_route *route = dest ? bgp_route_find(dest, source) : NULL;

	if (route)
		bgp_route_remove(table, dest, route);
}

void bgp_route_labels(const struct bgp_route *route, struct bgp_labels *labels)
{
	if (route->path->stack) {
		*labels = *route->path->stack;
		return;
	}
	labels->depth = route->label != LABEL_NONE;
	labels->values[0] = route->label;
}
