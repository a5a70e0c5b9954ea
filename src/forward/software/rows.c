#include "forward/software/rows.h"

#include <assert.h>

static void for_each_row(struct rows *rows, void (*visit)(void *row))
{
	for (struct row_table *table = rows->tables; table < rows->tables + TABLE_COUNT; table++)
		for (size_t page = 0; page < PIPELINE_PAGE_ROWS; page++)
			for (size_t i = 0; table->pages[page] && i < PIPELINE_PAGE_ROWS; i++)
				if (table->pages[page][i])
					visit(table->pages[page][i]);
}

void rows_destroy(struct rows *rows)
{
	for_each_row(rows, free);
	for (struct row_table *table = rows->tables; table < rows->tables + TABLE_COUNT; table++) {
		for (size_t page = 0; page < PIPELINE_PAGE_ROWS; page++)
			free(table->pages[page]);
		VEC_FREE(&table->free);
		VEC_FREE(&table->released[0]);
		VEC_FREE(&table->released[1]);
	}
}

void rows_set(struct rows *rows, enum pipeline_table table, uint32_t index, const void *bytes,
	      size_t size)
{
	assert(index < PIPELINE_ROWS && size <= PIPELINE_ROW_MAX);

	struct row ***page = &rows->tables[table].pages[index / PIPELINE_PAGE_ROWS];
	struct row *old = rows_find(rows, table, index), *new = NULL;

	if (!old && !bytes)
		return;
	if (bytes) {
		new = xmalloc(sizeof(*new) + size);
		new->counter = old ? old->counter : (struct forward_counter){ 0 };
		memcpy(new->bytes, bytes, size);
	}
	if (!*page)
		*page = xcalloc(PIPELINE_PAGE_ROWS, sizeof(**page));
	(*page)[index % PIPELINE_PAGE_ROWS] = new;
	free(old);
	ACCELERATE(rows->accelerator, set_row, table, index, bytes, size);
}

uint32_t rows_take_index(struct rows *rows, enum pipeline_table table)
{
	struct row_table *own = &rows->tables[table];

	return own->free.count ? own->free.items[--own->free.count] : own->unused++;
}

void rows_release_index(struct rows *rows, enum pipeline_table table, uint32_t index)
{
	VEC_PUSH(&rows->tables[table].released[0], index);
}

void rows_tick(struct rows *rows)
{
	for (enum pipeline_table table = 0; table < TABLE_COUNT; table++) {
		struct row_table *own = &rows->tables[table];

		VEC_FOREACH(index, &own->released[1]) {
			rows_set(rows, table, *index, NULL, 0);
			VEC_PUSH(&own->free, *index);
		}
		VEC_FREE(&own->released[1]);
		own->released[1] = own->released[0];
		memset(&own->released[0], 0, sizeof(own->released[0]));
	}
}

struct forward_counter rows_counter(const struct rows *rows, enum pipeline_table table,
				    uint32_t index)
{
	const struct row *row = index < PIPELINE_ROWS ? rows_find(rows, table, index) : NULL;
	struct forward_counter counter = { 0 };

	if (row) {
		counter = row->counter;
		ACCELERATE(rows->accelerator, add_row_count, table, index, &counter);
	}
	return counter;
}

static void clear_counter(void *row)
{
	((struct row *)row)->counter = (struct forward_counter){ 0 };
}

void rows_clear_counters(struct rows *rows)
{
	for_each_row(rows, clear_counter);
}
