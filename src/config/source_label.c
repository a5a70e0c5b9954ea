/* Reads the source-label container. */
#include "config/section.h"

/* Keeps the router's SIs in order, and each once. */
bool config_add_identifier(struct config_source_label *source, const struct lyd_node *leaf,
			   struct error *error)
{
	uint16_t identifier = node_number(leaf, ".");
	uint16_t *items;
	size_t at = 0;

	if (!identifier)
		return true;
	VEC_FOREACH(known, &source->identifiers) {
		if (*known == identifier)
			return true;
		at += *known < identifier;
	}
	if (source->identifiers.count == CONFIG_MAX_IDENTIFIERS)
		return node_refuse(leaf, error,
				   "a router may have at most %d different identifiers",
				   CONFIG_MAX_IDENTIFIERS);
	items = VEC_RESERVE(&source->identifiers, 1);
	memmove(items + at + 1, items + at, (source->identifiers.count++ - at) * sizeof(*items));
	items[at] = identifier;
	return true;
}

static bool read_policy(struct config_source_label *source, const struct lyd_node *node,
			struct error *error)
{
	struct config_source_policy policy = {
		.prefix = node_prefix(node, "prefix"),
		.impose = node_bool_or(node, "impose", source->impose),
		.identifier = node_number_or(node, "identifier", source->identifier),
	};

	tree_insert(&source->policies, xmemdup(&policy, sizeof(policy)));
	return config_add_identifier(source, node_find(node, "identifier"), error);
}

static bool read_source_label(struct config *config, const struct lyd_node *router,
			      struct error *error)
{
	const struct lyd_node *node = node_find(router, "source-label");
	struct config_source_label *source = &config->source_label;

	source->enabled = node != NULL;
	source->identifier = node_number(node, "identifier");
	source->egress = node_bool(node, "egress");
	source->impose = node_bool(node, "impose");
	NODE_FOREACH(mapping, node, "mapping")
		VEC_PUSH(&source->mappings,
			 (struct config_source_mapping){ node_number(mapping, "identifier"),
							 node_router_id(mapping, "router") });
	if (!config_add_identifier(source, node_find(node, "identifier"), error))
		return false;
	NODE_FOREACH(policy, node, "policy")
		if (!read_policy(source, policy, error))
			return false;
	return true;
}

static void free_source_label(struct config *config)
{
	tree_clear(&config->source_label.policies, free);
	VEC_FREE(&config->source_label.identifiers);
	VEC_FREE(&config->source_label.mappings);
}

const struct config_section config_source_label_section = { read_source_label, free_source_label };
