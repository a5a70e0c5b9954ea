#include "forward/xdp/arena.h"

#define ALIGNMENT 2 /* words */

void arena_init(struct arena *arena, int fd, struct xdp_globals *globals)
{
	*arena = (struct arena){
		.chunks = { fd, ARENA_CHUNKS, sizeof(struct arena_chunk), .value_count = 1 },
		.globals = globals,
		.unused = ALIGNMENT,
	};
}

void arena_destroy(struct arena *arena)
{
	chunks_destroy(&arena->chunks);
	for (size_t i = 0; i < ARRAY_SIZE(arena->free); i++)
		VEC_FREE(&arena->free[i]);
	VEC_FREE(&arena->replaced[0]);
	VEC_FREE(&arena->replaced[1]);
}

static void *at(const struct arena *arena, uint32_t place)
{
	struct arena_chunk *chunk = chunks_find(&arena->chunks, place / ARENA_CHUNK_WORDS);

	return &chunk->words[place % ARENA_CHUNK_WORDS];
}

/* Zeroes, within one chunk. 0 on failure. */
static uint32_t take_unused(struct arena *arena, uint32_t words)
{
	uint32_t chunk = (arena->unused + words - 1) / ARENA_CHUNK_WORDS;
	uint32_t place = MAX(arena->unused, chunk * ARENA_CHUNK_WORDS);

	if (!chunks_need(&arena->chunks, chunk))
		return 0;
	arena->unused = place + words;
	return place;
}

static uint32_t write_row(struct arena *arena, uint32_t counter, const void *bytes, size_t size)
{
	uint32_t units = (sizeof(struct row_header) + size + 7) / 8, words = units * ALIGNMENT;
	uint32_t place = arena->free[units].count
				 ? arena->free[units].items[--arena->free[units].count]
				 : take_unused(arena, words);

	if (place) {
		struct row_header *header = at(arena, place);

		*header = (struct row_header){ counter, words };
		memcpy(header + 1, bytes, size);
	}
	return place;
}

static uint32_t *page_of(const struct arena *arena, enum pipeline_table table, uint32_t index)
{
	return &arena->globals->directories[table][index / PIPELINE_PAGE_ROWS];
}

bool arena_has(const struct arena *arena, enum pipeline_table table, uint32_t index)
{
	uint32_t page = *page_of(arena, table, index);

	return page && *(uint32_t *)at(arena, page + index % PIPELINE_PAGE_ROWS);
}

bool arena_set(struct arena *arena, enum pipeline_table table, uint32_t index, const void *bytes,
	       size_t size)
{
	uint32_t *page = page_of(arena, table, index);

	if (!*page)
		__atomic_store_n(page, take_unused(arena, PIPELINE_PAGE_ROWS), __ATOMIC_RELEASE);

	uint32_t place = bytes ? write_row(arena, counter_number(table, index), bytes, size) : 0;

	if (!*page || (bytes && !place))
		return false;

	uint32_t *cell = at(arena, *page + index % PIPELINE_PAGE_ROWS);

	if (*cell)
		VEC_PUSH(&arena->replaced[0], *cell);
	__atomic_store_n(cell, place, __ATOMIC_RELEASE);
	return true;
}

void arena_tick(struct arena *arena)
{
	VEC_FOREACH(place, &arena->replaced[1]) {
		const struct row_header *header = at(arena, *place);

		VEC_PUSH(&arena->free[header->words / ALIGNMENT], *place);
	}
	VEC_FREE(&arena->replaced[1]);
	arena->replaced[1] = arena->replaced[0];
	memset(&arena->replaced[0], 0, sizeof(arena->replaced[0]));
}
