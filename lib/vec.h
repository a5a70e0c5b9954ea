/* A growable array of any type. All zeroes is an empty one. Growth moves the items. */
#pragma once

#include <string.h>

#include "lib/alloc.h"

#define VEC(type)                                                     \
	struct {                                                      \
		type *items; /* NOLINT(bugprone-macro-parentheses) */ \
		size_t count;                                         \
		size_t capacity;                                      \
	}

/* Makes room for `extra` more items. */
#define VEC_RESERVE(vec, extra)                                                          \
	((vec)->items = vec_grow((vec)->items, &(vec)->capacity, (vec)->count + (extra), \
				 sizeof(*(vec)->items)))

#define VEC_PUSH(vec, ...) (VEC_RESERVE(vec, 1), (vec)->items[(vec)->count++] = (__VA_ARGS__))

/* Removes the item that `item` points to, and keeps the order of the rest. */
#define VEC_REMOVE(vec, item) \
	memmove((item), (item) + 1, ((vec)->items + --(vec)->count - (item)) * sizeof(*(item)))

#define VEC_APPEND(vec, more, n)                                                   \
	(VEC_RESERVE(vec, n),                                                      \
	 memcpy((vec)->items + (vec)->count, (more), (n) * sizeof(*(vec)->items)), \
	 (vec)->count += (n))

#define VEC_DROP_FRONT(vec, n) \
	vec_drop_front((vec)->items, &(vec)->count, (n), sizeof(*(vec)->items))

/* For a queue whose first *taken items are used up: drops them once they are half of it. */
#define VEC_COMPACT(vec, taken) \
	(2 * *(taken) >= (vec)->count ? (VEC_DROP_FRONT(vec, *(taken)), *(taken) = 0) : 0)

/* For items that have no padding. */
#define VEC_EQUAL(a, b)              \
	((a)->count == (b)->count && \
	 (!(a)->count || !memcmp((a)->items, (b)->items, (a)->count * sizeof(*(a)->items))))

#define VEC_FREE(vec) (free((vec)->items), memset((vec), 0, sizeof(*(vec))))

/* Declares `item`, a pointer to each item in turn. */
#define VEC_FOREACH(item, vec)                                                                 \
	for (__auto_type(item) = (vec)->items; (item) && (item) < (vec)->items + (vec)->count; \
	     (item)++)

static inline void *vec_grow(void *items, size_t *capacity, size_t wanted, size_t item_size)
{
	if (items && wanted <= *capacity)
		return items;
	*capacity = MAX(wanted, 2 * *capacity);
	return xreallocarray(items, *capacity, item_size);
}

static inline void vec_drop_front(void *items, size_t *count, size_t dropped, size_t item_size)
{
	*count -= dropped;
	if (dropped)
		memmove(items, (char *)items + dropped * item_size, *count * item_size);
}
