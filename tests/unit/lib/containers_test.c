#include "lib/bitset.h"
#include "lib/intern.h"
#include "lib/tree.h"
#include "tests/unit/test.h"

#define POOL 300

/* A tree beside a plain array that says which of the pool's prefixes are in it. */
struct model {
	struct tree tree;
	_Alignas(2) struct prefix pool[POOL];
	bool present[POOL];
};

static struct prefix random_prefix(uint64_t *seed)
{
	uint8_t bytes[16] = { test_random(seed, 4) << 6, test_random(seed, 256) };
	struct addr addr = addr_of(test_random(seed, 2) ? AF_INET : AF_INET6, bytes);

	return prefix_of(&addr, test_random(seed, 17));
}

static int compare(const struct prefix *a, const struct prefix *b)
{
	return memcmp(a, b, sizeof(*a));
}

static void check_lookups(struct model *model, const struct prefix *key)
{
	struct prefix *same = NULL, *after = NULL, *before = NULL, *match = NULL;

	for (size_t i = 0; i < POOL; i++) {
		struct prefix *item = &model->pool[i];

		if (!model->present[i])
			continue;
		if (!compare(item, key))
			same = item;
		if (compare(item, key) > 0 && (!after || compare(item, after) < 0))
			after = item;
		if (compare(item, key) <= 0 && (!before || compare(item, before) > 0))
			before = item;
		if (prefix_covers(item, key) && (!match || item->length > match->length))
			match = item;
	}
	ck_assert_ptr_eq(tree_find(&model->tree, key), same);
	ck_assert_ptr_eq(tree_after(&model->tree, key), after);
	ck_assert_ptr_eq(tree_at_or_after(&model->tree, key), same ? same : after);
	ck_assert_ptr_eq(tree_at_or_before(&model->tree, key), before);
	ck_assert_ptr_eq(tree_longest_match(&model->tree, key), match);
}

TEST(an_item_takes_the_place_of_another_with_its_key)
{
	uint32_t keys[] = { 1, 2, 3 }, successor = 2;
	struct tree tree;

	tree_init(&tree, sizeof(*keys));
	for (size_t i = 0; i < ARRAY_SIZE(keys); i++)
		tree_insert(&tree, &keys[i]);
	tree_replace(&tree, &successor);
	ck_assert_ptr_eq(tree_after(&tree, &keys[0]), &successor);
	ck_assert_ptr_eq(tree_after(&tree, &successor), &keys[2]);
	ck_assert_uint_eq(tree.count, 3);
	tree_clear(&tree, NULL);
}

TEST_EACH(a_tree_agrees_with_a_linear_search, 4)
{
	struct model model = { 0 };
	uint64_t seed = _i;

	tree_init(&model.tree, sizeof(struct prefix));
	for (int step = 0; step < 2000; step++) {
		size_t i = test_random(&seed, POOL);
		struct prefix key = random_prefix(&seed);

		check_lookups(&model, &key);
		if (model.present[i]) {
			ck_assert_ptr_eq(tree_remove(&model.tree, &model.pool[i]), &model.pool[i]);
			model.present[i] = false;
		} else if (!tree_find(&model.tree, &key)) {
			model.pool[i] = key;
			model.present[i] = true;
			tree_insert(&model.tree, &model.pool[i]);
		}
	}
	tree_clear(&model.tree, NULL);
	ck_assert_uint_eq(model.tree.count, 0);
}

TEST(a_walk_is_in_order_and_may_remove_its_item)
{
	static const char *const sorted[] = { "10.0.0.0/8", "10.0.0.0/9", "10.0.0.1/32", "::/0" };
	struct prefix *item;
	struct tree tree;
	size_t seen = 0;

	tree_init(&tree, sizeof(*item));
	for (size_t i = ARRAY_SIZE(sorted); i--;)
		tree_insert(&tree, xmemdup(PREFIX(sorted[i]), sizeof(*item)));
	TREE_FOREACH(item, &tree) {
		ck_assert_str_eq(PREFIX_TEXT(item), sorted[seen++]);
		free(tree_remove(&tree, item));
	}
	ck_assert_uint_eq(seen, ARRAY_SIZE(sorted));
	tree_clear(&tree, free);
}

TEST(equal_values_are_interned_once_until_the_last_reference_goes)
{
	struct intern_table table;
	const void *values[1000];

	intern_init(&table, 1);
	for (int i = 0; i < 1000; i++)
		values[i] = intern(&table, &(int){ i % 500 }, sizeof(int));
	ck_assert_uint_eq(table.count, 500);
	for (int i = 0; i < 500; i++) {
		ck_assert_ptr_eq(values[i], values[i + 500]);
		intern_drop(&table, values[i]);
		ck_assert_int_eq(*(const int *)values[i], i);
		intern_drop(&table, values[i]);
	}
	ck_assert_uint_eq(table.count, 0);
	intern_destroy(&table);
}

TEST(a_bitset_takes_ranges_and_other_sets_and_counts_each_member_once)
{
	static const uint32_t bounds[] = { 0, 1, 63, 64, 65, 128, 200 };

	for (size_t i = 0; i < ARRAY_SIZE(bounds) * ARRAY_SIZE(bounds); i++) {
		uint32_t first = bounds[i / ARRAY_SIZE(bounds)],
			 limit = bounds[i % ARRAY_SIZE(bounds)];
		struct bitset range = { 0 }, set = { 0 };
		uint32_t count = 0;

		bitset_add_range(&range, first, limit);
		bitset_add(&set, 100);
		bitset_add_all(&set, &range);
		for (uint32_t member = 0; member < 300; member++) {
			ck_assert(bitset_has(&set, member) ==
				  (member == 100 || (member >= first && member < limit)));
			count += bitset_has(&set, member);
		}
		ck_assert_uint_eq(set.count, count);
		bitset_free(&range);
		bitset_free(&set);
	}
}

TEST(a_bitset_walk_wraps_round_and_skips_removed_members)
{
	struct bitset set = { 0 };

	ck_assert_uint_eq(bitset_next(&set, 0), BITSET_END);
	ck_assert(bitset_add(&set, 3) && bitset_add(&set, 64) && bitset_add(&set, 1000));
	ck_assert(!bitset_add(&set, 64));
	ck_assert_uint_eq(bitset_next(&set, 3), 3);
	ck_assert_uint_eq(bitset_next(&set, 4), 64);
	ck_assert_uint_eq(bitset_next(&set, 1001), 3);
	ck_assert_uint_eq(bitset_next(&set, 1000000), 3);
	ck_assert(bitset_remove(&set, 64) && !bitset_remove(&set, 64) && !bitset_has(&set, 5000));
	ck_assert_uint_eq(bitset_next(&set, 4), 1000);
	ck_assert_uint_eq(set.count, 2);
	bitset_free(&set);
}
