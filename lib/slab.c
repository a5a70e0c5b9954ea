#include "lib/slab.h"

#include <assert.h>
#include <stdbool.h>
#include <string.h>

#define FIRST_BLOCK_OBJECTS 4
#define LARGEST_BLOCK 65536

/* Under AddressSanitizer each object is its own allocation, so that misuse is seen. */
#ifdef __SANITIZE_ADDRESS__
static const bool use_malloc = true;
#else
static const bool use_malloc = false;
#endif

/* Blocks and spare objects are both chained through their first word. */
static void push(void **list, void *item)
{
	*(void **)item = *list;
	*list = item;
}

static void *pop(void **list)
{
	void *item = *list;

	*list = *(void **)item;
	return item;
}

static void free_blocks(struct slab *slab)
{
	while (slab->blocks)
		free(pop(&slab->blocks));
	slab->spare = NULL;
	slab->next_count = FIRST_BLOCK_OBJECTS;
}

static void add_block(struct slab *slab)
{
	size_t count = slab->next_count;
	char *block = xmalloc(sizeof(void *) + count * slab->size);

	push(&slab->blocks, block);
	do
		push(&slab->spare, block + sizeof(void *) + --count * slab->size);
	while (count);
	if (2 * slab->next_count * slab->size <= LARGEST_BLOCK)
		slab->next_count *= 2;
}

void slab_init(struct slab *slab, size_t size)
{
	*slab = (struct slab){
		.size = roundup(size, sizeof(void *)),
		.next_count = FIRST_BLOCK_OBJECTS,
	};
}

void slab_destroy(struct slab *slab)
{
	assert(!slab->in_use);
	free_blocks(slab);
}

void *slab_alloc(struct slab *slab)
{
	slab->in_use++;
	if (use_malloc)
		return xcalloc(1, slab->size);
	if (!slab->spare)
		add_block(slab);
	return memset(pop(&slab->spare), 0, slab->size);
}

void slab_free(struct slab *slab, void *object)
{
	slab->in_use--;
	if (use_malloc)
		free(object);
	else
		push(&slab->spare, object);
}
