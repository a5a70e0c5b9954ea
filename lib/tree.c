#include "lib/tree.h"

#include <assert.h>
#include <limits.h>
#include <stdint.h>
#include <string.h>

#define SAME_KEY UINT_MAX

enum side {
	LOWER,
	HIGHER
};

/* The keys below a fork agree up to `bit`, and that bit picks the child. */
struct fork {
	void *child[2];
	unsigned bit;
};

/* A link is an item's address, or a fork's address plus one. */
static struct fork *fork_at(void *link)
{
	return (uintptr_t)link & 1 ? (struct fork *)((char *)link - 1) : NULL;
}

static enum side side_of(const void *key, unsigned bit)
{
	return ((const uint8_t *)key)[bit / 8] >> (7 - bit % 8) & 1;
}

static unsigned first_difference(const uint8_t *a, const uint8_t *b, size_t size)
{
	for (size_t i = 0; i < size; i++)
		if (a[i] != b[i])
			return 8 * i + __builtin_clz(a[i] ^ b[i]) - 24;
	return SAME_KEY;
}

/* An item that shares the most leading bits with the key. */
static void *closest(void *link, const void *key)
{
	for (struct fork *fork; (fork = fork_at(link));)
		link = fork->child[side_of(key, fork->bit)];
	return link;
}

static void *outermost(void *link, enum side side)
{
	for (struct fork *fork; (fork = fork_at(link));)
		link = fork->child[side];
	return link;
}

/* Follows the key's bits before `end`, and notes the last branch that it passes on one side. */
static void *descend(void *link, const void *key, unsigned end, enum side side, void **beside)
{
	*beside = NULL;
	for (struct fork *fork; (fork = fork_at(link)) && fork->bit < end;) {
		enum side taken = side_of(key, fork->bit);

		if (taken != side)
			*beside = fork->child[side];
		link = fork->child[taken];
	}
	return link;
}

/* The nearest item on one side of the key. A key that is in the tree takes one descent. */
static void *neighbour(const struct tree *tree, const void *key, enum side side, bool or_equal)
{
	void *beside, *link = descend(tree->root, key, SAME_KEY, side, &beside);
	unsigned bit;

	if (!link)
		return NULL;
	bit = first_difference(key, link, tree->key_size);
	if (bit == SAME_KEY)
		return or_equal ? link : outermost(beside, !side);
	link = descend(tree->root, key, bit, side, &beside);
	return outermost(side_of(key, bit) == side ? beside : link, !side);
}

void tree_init(struct tree *tree, size_t key_size)
{
	*tree = (struct tree){ .key_size = key_size };
	slab_init(&tree->forks, sizeof(struct fork));
}

void tree_clear(struct tree *tree, void (*free_item)(void *item))
{
	while (tree->root) {
		void *item = tree_remove(tree, tree_first(tree));

		if (free_item)
			free_item(item);
	}
	slab_destroy(&tree->forks);
}

void tree_insert(struct tree *tree, void *item)
{
	void **link = &tree->root;
	struct fork *fork;
	unsigned bit;

	tree->count++;
	if (!*link) {
		*link = item;
		return;
	}
	bit = first_difference(item, closest(*link, item), tree->key_size);
	assert(bit != SAME_KEY);
	while ((fork = fork_at(*link)) && fork->bit < bit)
		link = &fork->child[side_of(item, fork->bit)];

	fork = slab_alloc(&tree->forks);
	fork->bit = bit;
	fork->child[side_of(item, bit)] = item;
	fork->child[!side_of(item, bit)] = *link;
	*link = (char *)fork + 1;
}

void tree_replace(struct tree *tree, void *item)
{
	void **link = &tree->root;

	for (struct fork *fork; (fork = fork_at(*link));)
		link = &fork->child[side_of(item, fork->bit)];
	assert(*link && !memcmp(*link, item, tree->key_size));
	*link = item;
}

void *tree_find(const struct tree *tree, const void *key)
{
	void *item = closest(tree->root, key);

	return item && !memcmp(item, key, tree->key_size) ? item : NULL;
}

void *tree_remove(struct tree *tree, const void *key)
{
	void **link = &tree->root, **parent_link = &tree->root;
	struct fork *parent = NULL;
	void *item;

	for (struct fork *fork; (fork = fork_at(*link));) {
		parent = fork;
		parent_link = link;
		link = &fork->child[side_of(key, fork->bit)];
	}
	item = *link;
	if (!item || memcmp(item, key, tree->key_size) != 0)
		return NULL;
	*parent_link = parent ? parent->child[!side_of(key, parent->bit)] : NULL;
	if (parent)
		slab_free(&tree->forks, parent);
	tree->count--;
	return item;
}

void *tree_first(const struct tree *tree)
{
	return outermost(tree->root, LOWER);
}

void *tree_after(const struct tree *tree, const void *key)
{
	return neighbour(tree, key, HIGHER, false);
}

void *tree_at_or_after(const struct tree *tree, const void *key)
{
	return neighbour(tree, key, HIGHER, true);
}

void *tree_at_or_before(const struct tree *tree, const void *key)
{
	return neighbour(tree, key, LOWER, true);
}

/*
 * A covering prefix sorts before what it covers. So the match is the item just before the key, or
 * else it covers that item too, and the key can be cut to the bits that the two share.
 */
void *tree_longest_match(const struct tree *tree, const struct prefix *prefix)
{
	struct prefix key = *prefix;
	struct prefix *item;

	while ((item = tree_at_or_before(tree, &key)) && item->addr.family == key.addr.family) {
		if (prefix_covers(item, &key))
			return item;
		key = prefix_of(&key.addr, addr_common_bits(&item->addr, &key.addr));
	}
	return NULL;
}
