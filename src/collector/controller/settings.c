#include "collector/controller/settings.h"

#include "collector/controller/match.h"
#include "config/node.h"

static bool read_policy(struct controller_settings *settings, const struct lyd_node *node,
			struct error *error)
{
	struct flow_policy policy = {
		.ingress = node_router_id(node, "ingress"),
		.match = node_flow_match(node_find(node, "match")),
		.transport = !node_is(node, "layers", "service"),
		.service = !node_is(node, "layers", "transport"),
		.edge_to_edge = node_bool(node, "edge-to-edge"),
		.max_flows = node_number(node, "max-flows"),
	};
	struct error cause;

	if (!match_check(&policy.match, &cause))
		return node_refuse(node, error, "%s", cause.text);
	strncpy(policy.name, node_text(node, "name"), sizeof(policy.name) - 1);
	VEC_PUSH(&settings->policies, policy);
	return true;
}

/* There is room already, so that no key is left behind in memory that was outgrown. */
static bool read_key(struct controller_settings *settings, const struct lyd_node *node,
		     uint32_t router_id, struct error *error)
{
	struct router_key *key = &settings->keys.items[settings->keys.count++];

	key->router_id = router_id;
	return config_read_provision_key(node, &key->key, error);
}

static bool read_keys(struct controller_settings *settings, const struct lyd_node *node,
		      struct error *error)
{
	size_t routers = 0;

	NODE_FOREACH(entry, node, "router")
		routers++;
	VEC_RESERVE(&settings->keys, routers + 1);
	NODE_FOREACH(entry, node, "router") {
		if (!read_key(settings, entry, node_router_id(entry, "router-id"), error))
			return false;
	}
	if (routers && !node_find(node, "key") && !node_find(node, "key-file"))
		return true;
	return read_key(settings, node, 0, error);
}

bool controller_settings_read(struct controller_settings *settings, const struct lyd_node *node,
			      struct error *error)
{
	*settings = (struct controller_settings){
		.enabled = node,
		.port = node_number(node, "port"),
		.state_file = node_text(node, "state-file"),
		.first_id = node_number(node, "first-id"),
		.last_id = node_number(node, "last-id") & ~1U,
		.hold_time = SECONDS(node_number(node, "hold-time")),
		.idle_timeout = SECONDS(node_number(node, "idle-timeout")),
		.manual_idle_timeout = SECONDS(node_number(node, "manual-idle-timeout")),
	};
	NODE_FOREACH(entry, node, "policy") {
		if (!read_policy(settings, entry, error))
			return false;
	}
	return !node || read_keys(settings, node, error);
}

void controller_settings_free(struct controller_settings *settings)
{
	VEC_FOREACH(key, &settings->keys)
		explicit_bzero(key, sizeof(*key));
	VEC_FREE(&settings->keys);
	VEC_FREE(&settings->policies);
}
