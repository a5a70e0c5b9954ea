/* Reads domain-wide labels and source routes. */
#include <bsd/string.h>

#include "config/section.h"

bool config_is_domain_label(const struct config *config, uint32_t label)
{
	return config->domain_labels.first && label >= config->domain_labels.first &&
	       label <= config->domain_labels.last;
}

const struct config_domain_label *config_domain_label(const struct config *config, uint32_t label)
{
	const struct config_domain_label *binding;

	TREE_FOREACH(binding, &config->ldp.domain_labels)
		if (binding->label == label)
			return binding;
	return NULL;
}

static bool read_range(struct config *config, const struct lyd_node *router, struct error *error)
{
	const struct lyd_node *node = node_find(router, "labels/domain-wide");
	struct config_label_range range = { node_number(node, "first"), node_number(node, "last") };
	struct config_label_range local = config->local_labels;

	config->domain_labels = range;
	if (node && range.first <= local.last && local.first <= range.last)
		return node_refuse(node, error, "%u..%u overlaps labels/local, which is %u..%u",
				   range.first, range.last, local.first, local.last);
	return true;
}

static bool read_binding(struct config *config, const struct lyd_node *node, struct error *error)
{
	struct config_label_range range = config->domain_labels;
	uint16_t identifier = config->source_label.identifier;
	struct config_domain_label binding = {
		.prefix = node_prefix(node, "prefix"),
		.label = node_number_or(node, "label", range.first + identifier),
		.longest_match = node_bool(node, "longest-match"),
	};
	const struct config_domain_label *other = config_domain_label(config, binding.label);

	if (!node_find(node, "label") && !identifier)
		return node_refuse(node, error,
				   "set a label, or source-label/identifier to derive one from");
	if (!config_is_domain_label(config, binding.label))
		return node_refuse(node, error,
				   "label %u is outside labels/domain-wide, which is %u..%u",
				   binding.label, range.first, range.last);
	if (other)
		return node_refuse(node, error, "label %u is already bound to %s", binding.label,
				   PREFIX_TEXT(&other->prefix));
	if (binding.longest_match && !prefix_is_host(&binding.prefix))
		return node_refuse(node, error, "longest-match is for a single address");
	tree_insert(&config->ldp.domain_labels, xmemdup(&binding, sizeof(binding)));
	return true;
}

/* `seen` has the destinations of the routes before it. */
static bool read_route(struct config *config, const struct lyd_node *node, struct tree *seen,
		       struct error *error)
{
	struct config_source_route *route = xcalloc(1, sizeof(*route));
	const char *protects = node_text(node, "protects");

	strlcpy(route->name, node_text(node, "name"), sizeof(route->name));
	tree_insert(&config->source_routes, route);
	strlcpy(route->protects, protects ? protects : "", sizeof(route->protects));
	route->hold_time = node_number(node, "hold-time");
	NODE_FOREACH(hop, node, "hop")
		VEC_PUSH(&route->hops, node_prefix(hop, "."));
	NODE_FOREACH(vrf, node, "vrf")
		VEC_PUSH(&route->vrfs, config_vrf(config, node_text(vrf, ".")));
	NODE_FOREACH(leaf, node, "destination") {
		struct prefix prefix = node_prefix(leaf, ".");

		if (tree_find(seen, &prefix))
			return node_refuse(leaf, error,
					   "another source route has this destination");
		tree_insert(seen, xmemdup(&prefix, sizeof(prefix)));
		VEC_PUSH(&route->destinations, prefix);
	}
	if (route->hops.count > CONFIG_MAX_HOPS)
		return node_refuse(node, error, "it has %zu hops, and the limit is %d",
				   route->hops.count, CONFIG_MAX_HOPS);
	return true;
}

static bool read_source_routes(struct config *config, const struct lyd_node *router,
			       struct error *error)
{
	bool good = read_range(config, router, error);
	struct tree seen;

	config->ldp.domain_php = node_bool(router, "ldp/domain-wide-php");
	config->code_points.ldp_address_element =
		node_number(router, "code-points/ldp-lm-address-element");
	config->code_points.ldp_address_capability =
		node_number(router, "code-points/ldp-lm-address-capability");
	config->code_points.ldp_conflict_status =
		node_number(router, "code-points/ldp-dwl-conflict-status");
	NODE_FOREACH(node, router, "ldp/domain-wide-label")
		good = good && read_binding(config, node, error);
	tree_init(&seen, sizeof(struct prefix));
	NODE_FOREACH(node, router, "source-route")
		good = good && read_route(config, node, &seen, error);
	tree_clear(&seen, free);
	return good;
}

static void free_route(void *item)
{
	struct config_source_route *route = item;

	VEC_FREE(&route->hops);
	VEC_FREE(&route->destinations);
	VEC_FREE(&route->vrfs);
	free(route);
}

static void free_source_routes(struct config *config)
{
	tree_clear(&config->ldp.domain_labels, free);
	tree_clear(&config->source_routes, free_route);
}

const struct config_section config_source_route_section = { read_source_routes,
							    free_source_routes };
