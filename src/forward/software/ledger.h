/*
 * A hash table that only grows, up to a limit, and is then emptied whole. Each item begins with its
 * key, of whole 64-bit words. All zeroes is an empty one. The caller locks.
 */
#pragma once

#include <stdint.h>
#include <string.h>

#include "base/random.h"
#include "lib/alloc.h"

struct ledger {
	void *items;
	uint32_t *slots; /* each is 0, or the number of an item, from 1 */
	uint32_t count;
	uint64_t seed;
	bool overflowed;
};

struct ledger_format {
	size_t key_size;
	size_t item_size;
	uint32_t limit; /* a power of two */
};

static inline uint32_t ledger_hash(const struct ledger *ledger, const void *key, size_t size)
{
	uint64_t hash = ledger->seed, word;

	for (size_t i = 0; i < size; i += sizeof(word)) {
		memcpy(&word, (const char *)key + i, sizeof(word));
		hash = (hash ^ hash >> 32 ^ word) * 0x9e3779b97f4a7c15;
	}
	return hash >> 40;
}

/* Finds the item, or adds it with zeroes behind its key. NULL if there is no room. */
static inline __attribute__((always_inline)) void *
ledger_item(struct ledger *ledger, struct ledger_format format, const void *key)
{
	if (!ledger->items)
		*ledger = (struct ledger){ xmalloc(format.limit * format.item_size),
					   xcalloc(format.limit, 2 * sizeof(*ledger->slots)),
					   .seed = random_u64() };
	for (uint32_t at = ledger_hash(ledger, key, format.key_size);; at++) {
		uint32_t *slot = &ledger->slots[at % (2 * format.limit)];
		char *item = (char *)ledger->items +
			     (*slot ? *slot - 1 : ledger->count) * format.item_size;

		if (*slot && !memcmp(item, key, format.key_size))
			return item;
		if (*slot)
			continue;
		if (ledger->count == format.limit) {
			ledger->overflowed = true;
			return NULL;
		}
		*slot = ++ledger->count;
		return memcpy(memset(item, 0, format.item_size), key, format.key_size);
	}
}

/* It keeps its memory, so that the next packets do not wait for fresh pages. */
static inline void ledger_empty(struct ledger *ledger, struct ledger_format format)
{
	if (ledger->count)
		memset(ledger->slots, 0, 2 * sizeof(*ledger->slots) * format.limit);
	ledger->count = 0;
	ledger->overflowed = false;
}

static inline void ledger_free(struct ledger *ledger)
{
	free(ledger->items);
	free(ledger->slots);
}
