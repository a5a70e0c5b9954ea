#include "lib/intern.h"

#include <assert.h>
#include <string.h>

#define XXH_INLINE_ALL
#include <xxhash.h>

#define FIRST_BUCKET_COUNT 16

struct interned {
	struct interned *next;
	size_t references;
	uint32_t hash;
	uint32_t size;
	uint8_t value[];
};

static struct interned *header_of(const void *value)
{
	return CONTAINER_OF(value, struct interned, value);
}

static struct interned **bucket_of(const struct intern_table *table, uint32_t hash)
{
	return &table->buckets[hash & (table->bucket_count - 1)];
}

static void link_entry(struct intern_table *table, struct interned *entry)
{
	struct interned **bucket = bucket_of(table, entry->hash);

	entry->next = *bucket;
	*bucket = entry;
}

static void resize(struct intern_table *table, size_t bucket_count)
{
	struct intern_table old = *table;

	table->buckets = xcalloc(bucket_count, sizeof(*table->buckets));
	table->bucket_count = bucket_count;
	for (size_t i = 0; i < old.bucket_count; i++) {
		for (struct interned *entry = old.buckets[i], *next; entry; entry = next) {
			next = entry->next;
			link_entry(table, entry);
		}
	}
	free(old.buckets);
}

void intern_init(struct intern_table *table, uint64_t seed)
{
	*table = (struct intern_table){ .seed = seed };
	resize(table, FIRST_BUCKET_COUNT);
}

void intern_destroy(struct intern_table *table)
{
	assert(!table->count);
	free(table->buckets);
}

const void *intern(struct intern_table *table, const void *bytes, size_t size)
{
	uint32_t hash = XXH3_64bits_withSeed(bytes, size, table->seed);
	struct interned *entry;

	for (entry = *bucket_of(table, hash); entry; entry = entry->next) {
		if (entry->hash == hash && entry->size == size &&
		    !memcmp(entry->value, bytes, size)) {
			entry->references++;
			return entry->value;
		}
	}
	if (++table->count > table->bucket_count)
		resize(table, 2 * table->bucket_count);
	entry = xmalloc(sizeof(*entry) + size);
	*entry = (struct interned){ .references = 1, .hash = hash, .size = size };
	memcpy(entry->value, bytes, size);
	link_entry(table, entry);
	return entry->value;
}

const void *intern_hold(const void *value)
{
	if (value)
		header_of(value)->references++;
	return value;
}

void intern_drop(struct intern_table *table, const void *value)
{
	struct interned *entry, **link;

	if (!value)
		return;
	entry = header_of(value);
	if (--entry->references)
		return;
	for (link = bucket_of(table, entry->hash); *link != entry;)
		link = &(*link)->next;
	*link = entry->next;
	table->count--;
	free(entry);
}

bool intern_is_last(const void *value)
{
	return header_of(value)->references == 1;
}

size_t intern_size(const void *value)
{
	return header_of(value)->size;
}
