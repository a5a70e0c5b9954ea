#include "lib/bitset.h"

#include <string.h>

void bitset_grow(struct bitset *set, size_t word_count)
{
	word_count = MAX(word_count, 2 * set->word_count);
	set->words = xreallocarray(set->words, word_count, sizeof(*set->words));
	memset(set->words + set->word_count, 0,
	       (word_count - set->word_count) * sizeof(*set->words));
	set->word_count = word_count;
}

void bitset_free(struct bitset *set)
{
	free(set->words);
	*set = (struct bitset){ 0 };
}

uint32_t bitset_next(const struct bitset *set, uint32_t start)
{
	size_t index = start / 64;
	uint64_t word;

	if (!set->count)
		return BITSET_END;
	word = index < set->word_count ? set->words[index] & UINT64_MAX << start % 64 : 0;
	while (!word) {
		if (++index >= set->word_count)
			index = 0;
		word = set->words[index];
	}
	return 64 * index + __builtin_ctzll(word);
}
