/* Reads the flows and the flow-id container, and checks a flow from any origin. */
#include <bsd/string.h>

#include "config/section.h"
#include "lib/mpls.h"

_Static_assert(sizeof(struct flow_spec) == CONFIG_NAME_SIZE + IF_NAMESIZE + 56,
	       "a flow has no padding");

uint32_t flow_match_shape(const struct flow_match *match)
{
	uint8_t family = match->source.addr.family | match->destination.addr.family;

	return match->destination.length << 16 | match->source.length << 8 |
	       !!match->destination_port << 5 | !!match->source_port << 4 | !!match->protocol << 3 |
	       match->has_dscp << 2 | (family == AF_INET6) << 1 | !!family;
}

static bool is_prefix_or_none(const struct prefix *prefix)
{
	return prefix->length <= 8 * addr_size(prefix->addr.family) &&
	       (!prefix->addr.family ||
		(addr_size(prefix->addr.family) && !prefix_has_host_bits(prefix)));
}

static bool check_match(const struct flow_match *match, const struct config *config,
			struct error *error)
{
	uint8_t source = match->source.addr.family, destination = match->destination.addr.family;

	if (!memchr(match->vrf, 0, sizeof(match->vrf)) ||
	    (*match->vrf && !config_vrf(config, match->vrf)))
		return error_set(error, "this router has no vrf %.15s", match->vrf);
	if (!is_prefix_or_none(&match->source) || !is_prefix_or_none(&match->destination))
		return error_set(error,
				 "source and destination must be prefixes, with no host bits");
	if (source && destination && source != destination)
		return error_set(error, "source and destination must both be IPv4, or both IPv6");
	return match->dscp < 64 || error_set(error, "DSCP %u is outside 0..63", match->dscp);
}

/* RFC 9714 section 5. */
static bool check_id(uint32_t id, const struct config *config, struct error *error)
{
	if (id && !label_is_unreserved(id))
		return error_set(error, "Flow-ID %u is outside 16..%u", id, LABEL_MAX);
	if (id % 2 && config->flow_id.two_ids)
		return error_set(error, "Flow-ID %u must be even, since colouring is two-ids", id);
	return true;
}

bool flow_spec_check(const struct flow_spec *flow, const struct config *config, struct error *error)
{
	if (!config->flow_id.enabled)
		return error_set(error, "this router has no measurement container");
	if (!*flow->name || !memchr(flow->name, 0, sizeof(flow->name)))
		return error_set(error, "a name has 1 to %zu characters", sizeof(flow->name) - 1);
	if (!flow->transport_id && !flow->service_id)
		return error_set(error, "give a transport-id, a service-id, or both");
	if (flow->transport_id == flow->service_id) /* RFC 9714 section 3.1.3 */
		return error_set(error, "transport-id and service-id must differ");
	return check_id(flow->transport_id, config, error) &&
	       check_id(flow->service_id, config, error) &&
	       check_match(&flow->match, config, error);
}

static struct flow_spec read_flow(const struct lyd_node *node)
{
	struct flow_spec flow = {
		.match = node_flow_match(node_find(node, "match")),
		.transport_id = node_number(node, "transport-id"),
		.service_id = node_number(node, "service-id"),
		.edge_to_edge = node_bool(node, "edge-to-edge"),
	};

	strlcpy(flow.name, node_text(node, "name"), sizeof(flow.name));
	return flow;
}

/* What the flows that were read so far have taken. */
struct taken {
	struct tree ids;
	struct tree matches;
	struct tree shapes;
};

/* False if it was taken already. */
static bool take(struct tree *tree, const void *key)
{
	if (tree_find(tree, key))
		return false;
	tree_insert(tree, xmemdup(key, tree->key_size));
	return true;
}

static bool add_flow(struct config *config, struct taken *taken, const struct lyd_node *node,
		     struct error *error)
{
	struct flow_spec flow = read_flow(node);
	uint32_t ids[] = { flow.transport_id, flow.service_id };
	struct error reason;

	if (!flow_spec_check(&flow, config, &reason))
		return node_refuse(node, error, "%s", reason.text);
	if (config->flow_id.flows.count == FLOW_LIMIT)
		return node_refuse(node, error, "a router measures at most %d flows", FLOW_LIMIT);
	for (size_t i = 0; i < ARRAY_SIZE(ids); i++)
		if (ids[i] && !take(&taken->ids, &ids[i]))
			return node_refuse(node, error, "another flow has Flow-ID %u", ids[i]);
	if (!take(&taken->matches, &flow.match))
		return node_refuse(node, error, "another flow has the same match");
	take(&taken->shapes, &(uint32_t){ flow_match_shape(&flow.match) });
	if (taken->shapes.count > FLOW_SHAPE_LIMIT)
		return node_refuse(
			node, error,
			"matches may use at most %d combinations of fields and prefix lengths",
			FLOW_SHAPE_LIMIT);
	tree_insert(&config->flow_id.flows, xmemdup(&flow, sizeof(flow)));
	return true;
}

static bool read_flows(struct config *config, const struct lyd_node *measurement,
		       struct error *error)
{
	struct taken taken;
	bool good = true;

	tree_init(&taken.ids, sizeof(uint32_t));
	tree_init(&taken.matches, sizeof(struct flow_match));
	tree_init(&taken.shapes, sizeof(uint32_t));
	NODE_FOREACH(flow, measurement, "flow")
		good = good && add_flow(config, &taken, flow, error);
	tree_clear(&taken.ids, free);
	tree_clear(&taken.matches, free);
	tree_clear(&taken.shapes, free);
	return good;
}

static bool read_flow_id(struct config *config, const struct lyd_node *router, struct error *error)
{
	const struct lyd_node *measurement = node_find(router, "measurement");
	const struct lyd_node *node = node_find(measurement, "flow-id");
	struct config_flow_id *settings = &config->flow_id;

	settings->enabled = measurement != NULL;
	settings->readable_depth = node_number(node, "readable-depth");
	settings->read_service = node_bool(node, "read-service");
	settings->penultimate_pop = node_bool(node, "penultimate-pop");
	settings->two_ids = node_is(node, "colouring", "two-ids");
	settings->report_new_flows = node_bool(node, "report-new-flows");
	settings->clock_offset = (int32_t)node_number(node, "clock-offset");
	NODE_FOREACH(each, node, "capable-egress") {
		struct config_flow_egress egress = { node_prefix(each, "prefix"),
						     node_number(each, "readable-depth") };

		tree_insert(&settings->egresses, xmemdup(&egress, sizeof(egress)));
	}
	return read_flows(config, measurement, error);
}

static void free_flow_id(struct config *config)
{
	tree_clear(&config->flow_id.flows, free);
	tree_clear(&config->flow_id.egresses, free);
}

const struct config_section config_flow_id_section = { read_flow_id, free_flow_id };
