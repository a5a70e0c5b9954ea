/* Many objects of one size, with no overhead for each. The slab owns them all. */
#pragma once

#include <stddef.h>

#include "lib/alloc.h"

struct slab {
	size_t size;
	size_t in_use;
	size_t next_count; /* objects in the next block */
	void *blocks;
	void *spare;
};

void slab_init(struct slab *slab, size_t size);
/* Every object must have been freed. */
void slab_destroy(struct slab *slab);
/* Zeroed, and aligned as a pointer is. */
NEVER_NULL void *slab_alloc(struct slab *slab);
void slab_free(struct slab *slab, void *object);
