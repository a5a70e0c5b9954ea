#include "lsr/label_pool.h"

#include <assert.h>

#include "forward/restart/keeper.h"
#include "lib/writer.h"

/* An item of pool->former. */
struct binding {
	struct label_owner owner;
	uint32_t label;
	uint64_t number;
};

/* An owner may have had two, while a peer had not released the older. */
static void note_former(void *context, uint32_t label, UNUSED const struct prefix *prefix,
			struct reader value)
{
	struct label_pool *pool = context;
	struct binding binding = { .label = label, .number = read_u64(&value) }, *other;

	read_bytes(&value, &binding.owner, sizeof(binding.owner));
	pool->bindings = MAX(pool->bindings, binding.number);
	pool->next = MAX(pool->next, label + 1); /* those in the gaps may have just been freed */
	if (!(other = tree_find(&pool->former, &binding)))
		tree_insert(&pool->former, xmemdup(&binding, sizeof(binding)));
	else if (other->number < binding.number)
		*other = binding;
}

/* NULL is nobody. */
static void record_owner(struct label_pool *pool, uint32_t label, const struct label_owner *owner)
{
	uint8_t bytes[sizeof(pool->bindings) + sizeof(*owner)];
	struct writer writer = writer_of(bytes, sizeof(bytes));

	if (owner) {
		write_u64(&writer, ++pool->bindings);
		write_bytes(&writer, owner, sizeof(*owner));
	}
	keeper_set_memo(forward_keeper(pool->forward), MEMO_LABEL_OWNER, label, NULL,
			reader_of(bytes, writer.used));
}

void label_pool_init(struct label_pool *pool, const struct forward *forward)
{
	*pool = (struct label_pool){
		.forward = forward,
		.holds = xcalloc(LABEL_MAX + 1, sizeof(*pool->holds)),
	};
	tree_init(&pool->former, sizeof(struct label_owner));
	keeper_visit_memos(forward_keeper(forward), MEMO_LABEL_OWNER, note_former, pool);
}

void label_pool_forget_former(struct label_pool *pool)
{
	tree_clear(&pool->former, free);
	pool->exhausted = false;
}

void label_pool_destroy(struct label_pool *pool)
{
	assert(!pool->in_use);
	tree_clear(&pool->former, free);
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
		if (label_is_free(pool, label) &&
		    !keeper_reserves(forward_keeper(pool->forward), label)) {
			label_claim(pool, label);
			return label;
		}
	}
	pool->exhausted = true;
	return LABEL_NONE;
}

uint32_t label_former(const struct label_pool *pool, const struct label_owner *owner)
{
	const struct binding *binding = tree_find(&pool->former, owner);

	return binding ? binding->label : LABEL_NONE;
}

uint32_t label_allocate_for(struct label_pool *pool, const struct label_owner *owner)
{
	uint32_t label = label_former(pool, owner);

	if (label_in_range(pool, label) && label_is_free(pool, label))
		label_claim(pool, label);
	else
		label = label_allocate(pool);
	if (label != LABEL_NONE)
		record_owner(pool, label, owner);
	return label;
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
	record_owner(pool, label, NULL);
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
