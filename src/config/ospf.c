/* Reads where ospfd's API is. */
#include "config/section.h"

static bool read_ospf(struct config *config, const struct lyd_node *router,
		      UNUSED struct error *error)
{
	const struct lyd_node *node = node_find(router, "ospf");

	config->ospf = (struct config_ospf){ node != NULL, node_addr(node, "address"),
					     node_number(node, "port") };
	config->code_points.ospf_si_opaque_type =
		node_number(router, "code-points/ospf-si-opaque-type");
	return true;
}

const struct config_section config_ospf_section = { read_ospf, NULL };
