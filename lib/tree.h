/*
 * An ordered map (a crit-bit tree). The caller owns the items.
 *
 * Each item begins with its key, of a fixed size, ordered by memcmp(). A walk holds only a key, so
 * it may pause while the tree changes. Items must be at even addresses.
 */
#pragma once

#include <stddef.h>

#include "lib/addr.h"
#include "lib/slab.h"

struct tree {
	void *root;
	size_t key_size;
	size_t count;
	struct slab forks;
};

/* The body may remove and free `item`, but no other. */
#define TREE_FOREACH(item, tree)                   \
	for (void *item##_next = tree_first(tree); \
	     ((item) = item##_next) && (item##_next = tree_after(tree, item), true);)

void tree_init(struct tree *tree, size_t key_size);
/* Calls `free_item`, unless it is NULL, on each item that is left. The tree stays usable. */
void tree_clear(struct tree *tree, void (*free_item)(void *item));

/* The item's key must not be in the tree yet. */
void tree_insert(struct tree *tree, void *item);
/* The item takes the place of the one with its key, which must be there. */
void tree_replace(struct tree *tree, void *item);

/* Each of these returns an item, or NULL. The key need not be in the tree. */
void *tree_find(const struct tree *tree, const void *key);
void *tree_remove(struct tree *tree, const void *key);
void *tree_first(const struct tree *tree);
void *tree_after(const struct tree *tree, const void *key);
void *tree_at_or_after(const struct tree *tree, const void *key);
void *tree_at_or_before(const struct tree *tree, const void *key);

/*
 * In a tree keyed by struct prefix, the longest one that covers `prefix`. The prefixes that
 * `prefix` itself covers are the run that starts at tree_at_or_after().
 */
void *tree_longest_match(const struct tree *tree, const struct prefix *prefix);
