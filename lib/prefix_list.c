#include "lib/prefix_list.h"

bool prefix_list_permits(const struct prefix_list *list, const struct prefix *prefix)
{
	if (!list)
		return true;
	VEC_FOREACH(rule, &list->rules) {
		if (prefix->length >= rule->min_length && prefix->length <= rule->max_length &&
		    prefix_covers(&rule->prefix, prefix))
			return rule->permit;
	}
	return false;
}
