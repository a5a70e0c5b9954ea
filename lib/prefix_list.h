/* An ordered list of rules that permit or deny prefixes. Its creator owns it. */
#pragma once

#include "lib/addr.h"
#include "lib/vec.h"

/* Matches what `prefix` covers, if its length is within the two bounds. */
struct prefix_rule {
	struct prefix prefix;
	uint8_t min_length;
	uint8_t max_length;
	bool permit;
};

struct prefix_list {
	char *name;
	VEC(struct prefix_rule) rules;
};

/* The first rule that matches decides, and no match denies. A NULL list permits everything. */
bool prefix_list_permits(const struct prefix_list *list, const struct prefix *prefix);
