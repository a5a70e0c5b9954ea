#include "lsr/label_pool.h"

#include <assert.h>

void label_pool_init(struct label_pool *pool, const struct forward *forward)
{
	*pool = (struct label_pool){
		.forward = forward,
		.holds = xcalloc(LABEL_MAX + 1, sizeof(*pool->holds)),
	};
}

void label_pool_destroy(struct label_pool *pool)
{
	assert(!pool->in_use);
	free(pool->holds);
}

void label_pool_set_range(struct label_pool *pool, struct config_label_range range)
{
	pool->range = range;
	pool->exhausted = false;
}

bool label_in_range(const struct label_pool *pool, uint32_t label)
{
	return label >= pool->range.first && label <= pool->range.last;
}

bool label_is_free(const struct label_pool *pool, uint32_t label)
{
	return !pool->holds[label] && !forward_label_is_foreign(pool->forward, label);
}

void label_claim(struct label_pool *pool, uint32_t label)
{
	pool->in_use += !pool->holds[label]++;
}

uint32_t label_allocate(struct label_pool *pool)
{
	if (pool->exhausted)
		return LABEL_NONE;
	for (uint32_t tries = pool->range.last - pool->range.first + 1; tries; tries--) {
		uint32_t label = label_in_range(pool, pool->next) ? pool->next : pool->range.first;

		pool->next = label + 1;
		if (label_is_free(pool, label)) {
			label_claim(pool, label);
			return label;
		}
	}
	pool->exhausted = true;
	return LABEL_NONE;
}

void label_hold(struct label_pool *pool, uint32_t label)
{
	if (!label_is_unreserved(label))
		return;
	assert(pool->holds[label] && pool->holds[label] < UINT16_MAX);
	pool->holds[label]++;
}

void label_drop(struct label_pool *pool, uint32_t label)
{
	if (!label_is_unreserved(label))
		return;
	assert(pool->holds[label]);
	if (--pool->holds[label])
		return;
	pool->in_use--;
	if (label_in_range(pool, label))
		pool->exhausted = false;
}

bool label_has_failed(const struct label_pool *pool, uint32_t label)
{
	return forward_label_failure(pool->forward, label);
}

const struct tree *labels_to_readvertise(const struct label_pool *pool)
{
	return forward_flipped_labels(pool->forward);
}
