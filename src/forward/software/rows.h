/*
 * The pipeline's tables of numbered rows, and a counter for each row. Rows are copied in, and each
 * change is passed on to the accelerator, which is borrowed. The caller locks.
 */
#pragma once

#include "forward/software/accelerator.h"

struct row {
	struct forward_counter counter;
	uint64_t bytes[];
};

struct row_table {
	struct row **pages[PIPELINE_PAGE_ROWS];
	uint32_t unused; /* the first index that was never taken */
	VEC(uint32_t) free;
	VEC(uint32_t) released[2]; /* in this second, and in the last */
};

struct rows {
	struct accelerator *accelerator; /* or NULL */
	struct row_table tables[TABLE_COUNT];
};

static inline struct row *rows_find(const struct rows *rows, enum pipeline_table table,
				    uint32_t index)
{
	struct row **page = rows->tables[table].pages[index / PIPELINE_PAGE_ROWS];

	return page ? page[index % PIPELINE_PAGE_ROWS] : NULL;
}

void rows_destroy(struct rows *rows);

/* NULL removes the row. One that is replaced keeps its counter. */
void rows_set(struct rows *rows, enum pipeline_table table, uint32_t index, const void *bytes,
	      size_t size);

/* For a table whose indices mean nothing. */
uint32_t rows_take_index(struct rows *rows, enum pipeline_table table);
/* A packet in the accelerator may still be on its way to the row, so it goes two ticks later. */
void rows_release_index(struct rows *rows, enum pipeline_table table, uint32_t index);
void rows_tick(struct rows *rows);

struct forward_counter rows_counter(const struct rows *rows, enum pipeline_table table,
				    uint32_t index);
void rows_clear_counters(struct rows *rows);
