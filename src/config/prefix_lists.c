/* Reads the prefix lists. */
#include "config/section.h"

struct numbered_rule {
	uint32_t sequence;
	const struct lyd_node *node;
};

static int compare_sequence(const void *first, const void *second)
{
	const struct numbered_rule *a = first;
	const struct numbered_rule *b = second;

	return (a->sequence > b->sequence) - (a->sequence < b->sequence);
}

static bool read_rule(struct prefix_list *list, const struct lyd_node *node, struct error *error)
{
	struct prefix prefix = node_prefix(node, "prefix");
	unsigned host = prefix_of_host(&prefix.addr).length;
	unsigned min = node_number_or(node, "min-length", prefix.length);
	unsigned max = node_number_or(node, "max-length",
				      node_find(node, "min-length") ? host : prefix.length);

	if (min < prefix.length || min > host)
		return node_refuse(node, error, "min-length %u is outside %u..%u", min,
				   prefix.length, host);
	if (max < min || max > host)
		return node_refuse(node, error, "max-length %u is outside %u..%u", max, min, host);
	VEC_PUSH(&list->rules,
		 (struct prefix_rule){ prefix, min, max, node_is(node, "action", "permit") });
	return true;
}

static bool read_rules(struct prefix_list *list, const struct lyd_node *node, struct error *error)
{
	VEC(struct numbered_rule) rules = { 0 };
	bool valid = true;

	NODE_FOREACH(rule, node, "rule")
		VEC_PUSH(&rules, (struct numbered_rule){ node_number(rule, "sequence"), rule });
	if (rules.count)
		qsort(rules.items, rules.count, sizeof(*rules.items), compare_sequence);
	VEC_FOREACH(rule, &rules)
		valid = valid && read_rule(list, rule->node, error);
	VEC_FREE(&rules);
	return valid;
}

static bool read_lists(struct config *config, const struct lyd_node *router, struct error *error)
{
	NODE_FOREACH(node, router, "prefix-list") {
		struct prefix_list list = { .name = xstrdup(node_text(node, "name")) };
		bool valid = read_rules(&list, node, error);

		VEC_PUSH(&config->prefix_lists, list);
		if (!valid)
			return false;
	}
	return true;
}

static void free_lists(struct config *config)
{
	VEC_FOREACH(list, &config->prefix_lists) {
		free(list->name);
		VEC_FREE(&list->rules);
	}
	VEC_FREE(&config->prefix_lists);
}

const struct prefix_list *config_prefix_list(const struct config *config,
					     const struct lyd_node *node, const char *path)
{
	VEC_FOREACH(list, &config->prefix_lists)
		if (node_is(node, path, list->name))
			return list;
	return NULL;
}

const struct config_section config_prefix_list_section = { read_lists, free_lists };
