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

static void add_word(struct bitset *set, size_t index, uint64_t word)
{
	if (index >= set->word_count)
		bitset_grow(set, index + 1);
	set->count += __builtin_popcountll(word & ~set->words[index]);
	set->words[index] |= word;
}

void bitset_add_range(struct bitset *set, uint32_t first, uint32_t limit)
{
	for (; first < limit && first % 64; first++)
		bitset_add(set, first);
	for (; first < limit && limit % 64; limit--)
		bitset_add(set, limit - 1);
	for (; first < limit; first += 64)
		add_word(set, first / 64, UINT64_MAX);
}

void bitset_add_all(struct bitset *set, const struct bitset *more)
{
	for (size_t i = more->word_count; i--;)
		if (more->words[i])
			add_word(set, i, more->words[i]);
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
