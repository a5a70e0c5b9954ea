/* Reads the metrics container. */
#include "config/section.h"

static bool read_metrics(struct config *config, const struct lyd_node *router, struct error *error)
{
	const struct lyd_node *leaf = node_find(router, "metrics/address");
	struct addr address = node_addr(leaf, ".");

	if (leaf && addr_is_multicast(&address))
		return node_refuse(leaf, error, "%s is a multicast address", ADDR_TEXT(&address));
	config->metrics = (struct config_metrics){ address, node_number(router, "metrics/port") };
	return true;
}

const struct config_section config_metrics_section = { read_metrics, NULL };
