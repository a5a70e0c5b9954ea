/* A BPF array of arrays that are made when first needed, and mapped into our memory. */
#pragma once

#include <stdint.h>

#include "lib/vec.h"

struct chunks {
	int fd; /* of the outer array, which is borrowed */
	uint32_t limit;
	uint32_t value_size;
	uint32_t value_count;
	VEC(void *) mapped;
};

/* The descriptor of a chunk that is in no array. Negative, with errno, on failure. */
int chunks_create_map(uint32_t value_size, uint32_t value_count);

/* NULL if the chunk has not been made. */
void *chunks_find(const struct chunks *chunks, uint32_t number);
/* Makes it if need be, full of zeroes. NULL, with errno, on failure. */
void *chunks_need(struct chunks *chunks, uint32_t number);
/* Maps one that an earlier daemon made. NULL if there is none of this shape. */
void *chunks_open(struct chunks *chunks, uint32_t number);
void chunks_destroy(struct chunks *chunks);
