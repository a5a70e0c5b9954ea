/*
 * One shared, counted, read-only copy of each distinct run of bytes, so that equal values compare
 * as equal pointers. Padding counts, so clear a struct before filling it.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "lib/alloc.h"

struct intern_table {
	struct interned **buckets;
	size_t bucket_count;
	size_t count;
	uint64_t seed;
};

/* A seed that peers cannot guess keeps them from filling one bucket. */
void intern_init(struct intern_table *table, uint64_t seed);
/* Every reference must have been dropped. */
void intern_destroy(struct intern_table *table);

/* Returns a new reference, aligned as a pointer is. */
NEVER_NULL const void *intern(struct intern_table *table, const void *bytes, size_t size);
/* These two accept NULL. */
const void *intern_hold(const void *value);
void intern_drop(struct intern_table *table, const void *value);
/* Whether the next drop frees the value. */
bool intern_is_last(const void *value);
size_t intern_size(const void *value);
