/*
 * The parts of whence:router. Each file here fills its part of struct config from the document,
 * and checks what YANG cannot. config.c lists them in the order in which they run.
 */
#pragma once

#include "config/config.h"
#include "config/node.h"

struct config_section {
	/* False, by node_refuse(), if the file is refused. */
	bool (*read)(struct config *config, const struct lyd_node *router, struct error *error);
	/* May be NULL. Also called where read() failed or never ran. */
	void (*free)(struct config *config);
};

extern const struct config_section config_forwarding_section;
extern const struct config_section config_prefix_list_section;
extern const struct config_section config_source_label_section;
extern const struct config_section config_ldp_section;
extern const struct config_section config_export_section;
extern const struct config_section config_ospf_section;
extern const struct config_section config_source_route_section;
extern const struct config_section config_pseudowire_section;
extern const struct config_section config_vrf_section;
extern const struct config_section config_bgp_policy_section;
extern const struct config_section config_bgp_section;
extern const struct config_section config_lsp_ping_section;
extern const struct config_section config_measurement_section;
extern const struct config_section config_flow_id_section;
extern const struct config_section config_metrics_section;

/* Finds the interface, or adds it. */
struct config_interface *config_add_interface(struct config *config, const char *name);
/* Makes the SI in a leaf, if it is set, one of this router's. */
bool config_add_identifier(struct config_source_label *source, const struct lyd_node *leaf,
			   struct error *error);
/* The list that a leaf names, or NULL if the leaf is not set. */
const struct prefix_list *config_prefix_list(const struct config *config,
					     const struct lyd_node *node, const char *path);
