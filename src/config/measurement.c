/* Reads the measurement container. */
#include <bsd/string.h>

#include "config/secret.h"
#include "config/section.h"

_Static_assert(sizeof(struct config_flow) == 2 * CONFIG_NAME_SIZE + IF_NAMESIZE + 48,
	       "a flow has no padding");

static void copy_text(char *to, size_t size, const struct lyd_node *node, const char *path)
{
	if (node_text(node, path))
		strlcpy(to, node_text(node, path), size);
}

static enum meter_kind synonym_kind(const struct lyd_node *node)
{
	return node_is(node, "aggregate", "before")  ? METER_BEFORE
	       : node_is(node, "aggregate", "after") ? METER_AFTER
						     : METER_SYNONYM;
}

static void read_synonym(struct config_measured *measured, const struct lyd_node *node)
{
	struct config_flow *flow = &measured->flow;
	uint32_t *label = flow->labels;

	flow->kind = synonym_kind(node);
	flow->ttl = node_number_or(node, "ttl", -1);
	flow->tc = node_number_or(node, "traffic-class", -1);
	NODE_FOREACH(each, node, "label")
		*label++ = node_number(each, ".");
	measured->measure = node_bool(node, "measure");
	measured->rotate_interval = node_number(node, "rotate-interval");
}

static bool read_flow(struct tree *flows, const struct lyd_node *node, bool synonymous,
		      struct error *error)
{
	struct config_measured measured = {
		.flow = { .destination = node_prefix(node, "fec"),
			  .egress = node_addr(node, "egress"),
			  .kind = METER_SOURCE },
		.measure = true,
	};

	copy_text(measured.flow.name, sizeof(measured.flow.name), node, "name");
	copy_text(measured.flow.vrf, sizeof(measured.flow.vrf), node, "vrf");
	copy_text(measured.flow.pseudowire, sizeof(measured.flow.pseudowire), node, "pseudowire");
	if (synonymous)
		read_synonym(&measured, node);
	if (tree_find(flows, &measured))
		return node_refuse(node, error, "another measurement has this name");
	tree_insert(flows, xmemdup(&measured, sizeof(measured)));
	return true;
}

static struct config_sfl_actions read_actions(const struct lyd_node *node)
{
	return (struct config_sfl_actions){ node_number_or(node, "sample-interval", 0),
					    node_bool_or(node, "timestamp", false) };
}

static bool read_static_sfl(struct config *config, const struct lyd_node *node, struct error *error)
{
	struct config_static_sfl sfl = { node_number(node, "label"), read_actions(node),
					 .source = node_addr(node, "source") };

	if ((sfl.label >= config->local_labels.first && sfl.label <= config->local_labels.last) ||
	    config_is_domain_label(config, sfl.label))
		return node_refuse(node, error,
				   "%u must be outside labels/local and labels/domain-wide",
				   sfl.label);
	copy_text(sfl.vrf, sizeof(sfl.vrf), node, "vrf");
	copy_text(sfl.pseudowire, sizeof(sfl.pseudowire), node, "pseudowire");
	VEC_PUSH(&config->measurement.static_sfls, sfl);
	return true;
}

static bool read_measurement(struct config *config, const struct lyd_node *router,
			     struct error *error)
{
	const struct lyd_node *node = node_find(router, "measurement");
	struct config_measurement *measurement = &config->measurement;
	bool good = secret_read(node, "sfl-key", &measurement->key, error);

	config->code_points.sfl_channel = node_number(router, "code-points/sfl-channel");
	measurement->block_period = node_number(node, "block-period");
	measurement->respond = node_bool_or(node, "respond", true);
	measurement->quota = node_number(node, "sfl-quota");
	measurement->lifetime = node_number(node, "sfl-lifetime");
	measurement->leased_actions = read_actions(node_find(router, "measurement/leased-sfl"));
	NODE_FOREACH(prefix, node, "grant-sfl-to")
		VEC_PUSH(&measurement->grant_to, node_prefix(prefix, "."));
	NODE_FOREACH(flow, node, "source-flow")
		good = good && read_flow(&measurement->flows, flow, false, error);
	NODE_FOREACH(flow, node, "synonymous-flow")
		good = good && read_flow(&measurement->flows, flow, true, error);
	NODE_FOREACH(sfl, node, "static-sfl")
		good = good && read_static_sfl(config, sfl, error);
	return good;
}

static void free_measurement(struct config *config)
{
	tree_clear(&config->measurement.flows, free);
	VEC_FREE(&config->measurement.grant_to);
	VEC_FREE(&config->measurement.static_sfls);
	text_free(config->measurement.key);
}

const struct config_section config_measurement_section = { read_measurement, free_measurement };
