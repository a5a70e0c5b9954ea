/* Reads the bgp container's policies. */
#include "config/section.h"
#include "lib/bgp/vpn.h"

static bool read_communities(struct config_communities *communities, const struct lyd_node *node,
			     const char *path, struct error *error)
{
	struct bgp_community community;

	NODE_FOREACH(entry, node, path) {
		if (!bgp_community_parse(node_text(entry, "."), &community))
			return node_refuse(entry, error,
					   "a community's two numbers go up to 65535, and a large "
					   "one's three up to 4294967295");
		VEC_PUSH(&communities->list, community);
	}
	return true;
}

static bool read_route_targets(struct config_communities *targets, const struct lyd_node *node,
			       struct error *error)
{
	uint64_t target;

	NODE_FOREACH(entry, node, "match/route-target") {
		if (!route_target_parse(node_text(entry, "."), &target))
			return node_refuse(entry, error,
					   "this is no route target such as 65000:100 or "
					   "192.0.2.1:100");
		VEC_PUSH(&targets->list, bgp_extended_community(target));
	}
	return true;
}

static struct config_optional_number read_optional(const struct lyd_node *node, const char *path)
{
	return (struct config_optional_number){ node_find(node, path), node_number(node, path) };
}

static struct config_bgp_statement *add_statement(struct config_bgp_policy *policy, bool accept)
{
	VEC_PUSH(&policy->statements, (struct config_bgp_statement){ .accept = accept });
	return &policy->statements.items[policy->statements.count - 1];
}

static bool read_statement(const struct config *config, struct config_bgp_policy *policy,
			   const struct lyd_node *node, struct error *error)
{
	struct config_bgp_statement *statement =
		add_statement(policy, node_is(node, "action", "accept"));

	statement->prefixes = config_prefix_list(config, node, "match/prefix-list");
	statement->local_pref = read_optional(node, "set/local-pref");
	statement->med = read_optional(node, "set/med");
	return read_communities(&statement->communities, node, "match/community", error) &&
	       read_route_targets(&statement->route_targets, node, error) &&
	       read_communities(&statement->remove, node, "set/remove-community", error) &&
	       read_communities(&statement->add, node, "set/add-community", error);
}

static struct config_bgp_policy *add_policy(struct config_bgp *bgp, const char *name)
{
	VEC_PUSH(&bgp->policies, (struct config_bgp_policy){ .name = name });
	return &bgp->policies.items[bgp->policies.count - 1];
}

static bool read_policies(struct config *config, const struct lyd_node *router, struct error *error)
{
	add_policy(&config->bgp, "none");
	add_statement(add_policy(&config->bgp, "all"), true);
	NODE_FOREACH(node, router, "bgp/policy") {
		struct config_bgp_policy *policy =
			add_policy(&config->bgp, node_text(node, "name"));

		NODE_FOREACH(statement, node, "statement")
			if (!read_statement(config, policy, statement, error))
				return false;
	}
	return true;
}

static void free_policies(struct config *config)
{
	VEC_FOREACH(policy, &config->bgp.policies) {
		VEC_FOREACH(statement, &policy->statements) {
			VEC_FREE(&statement->communities.list);
			VEC_FREE(&statement->route_targets.list);
			VEC_FREE(&statement->remove.list);
			VEC_FREE(&statement->add.list);
		}
		VEC_FREE(&policy->statements);
	}
	VEC_FREE(&config->bgp.policies);
}

const struct config_section config_bgp_policy_section = { read_policies, free_policies };
