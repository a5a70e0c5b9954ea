/* A set of small integers, one bit each. All zeroes is an empty one. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "lib/alloc.h"

#define BITSET_END UINT32_MAX

struct bitset {
	uint64_t *words;
	size_t word_count;
	uint32_t count;
};

void bitset_grow(struct bitset *set, size_t word_count);
void bitset_free(struct bitset *set);
/* Adds every number from `first` to just below `limit`. */
void bitset_add_range(struct bitset *set, uint32_t first, uint32_t limit);
void bitset_add_all(struct bitset *set, const struct bitset *more);
/* The first member from `start` on, wrapping round at the end. BITSET_END in an empty set. */
uint32_t bitset_next(const struct bitset *set, uint32_t start);

static inline bool bitset_has(const struct bitset *set, uint32_t member)
{
	return member / 64 < set->word_count && set->words[member / 64] >> member % 64 & 1;
}

/* Both are true if the set changed. */
static inline bool bitset_add(struct bitset *set, uint32_t member)
{
	if (bitset_has(set, member))
		return false;
	if (member / 64 >= set->word_count)
		bitset_grow(set, member / 64 + 1);
	set->words[member / 64] |= UINT64_C(1) << member % 64;
	set->count++;
	return true;
}

static inline bool bitset_remove(struct bitset *set, uint32_t member)
{
	if (!bitset_has(set, member))
		return false;
	set->words[member / 64] &= ~(UINT64_C(1) << member % 64);
	set->count--;
	return true;
}
