/* Reads the forwarding plane's settings: interfaces, the label range and the code points. */
#include <bsd/string.h>

#include "config/section.h"

const struct config_interface *config_interface(const struct config *config, const char *name)
{
	char key[IF_NAMESIZE] = "";

	if (strlcpy(key, name, sizeof(key)) >= sizeof(key))
		return NULL;
	return tree_find(&config->interfaces, key);
}

struct config_interface *config_add_interface(struct config *config, const char *name)
{
	struct config_interface *interface = (void *)config_interface(config, name);

	if (!interface) {
		interface = xcalloc(1, sizeof(*interface));
		strlcpy(interface->name, name, sizeof(interface->name));
		tree_insert(&config->interfaces, interface);
	}
	return interface;
}

static bool read_forwarding(struct config *config, const struct lyd_node *router,
			    UNUSED struct error *error)
{
	config->forwarding = (struct config_forwarding){
		.backend = node_enum(router, "forwarding/backend"),
		.ttl_mode = node_enum(router, "forwarding/ttl-mode"),
		.kernel_ecmp = node_bool(router, "forwarding/kernel-ecmp"),
		.restart = {
			.enabled = node_find(router, "forwarding/graceful-restart"),
			.recovery_time = node_number(router, "forwarding/graceful-restart/recovery-time"),
			.state_file = node_text(router, "forwarding/graceful-restart/state-file"),
		},
	};
	config->entropy_label = (struct config_entropy_label){
		.egress = node_bool(router, "entropy-label/egress"),
		.impose = node_bool(router, "entropy-label/impose"),
		.hash_alone = node_bool(router, "entropy-label/hash-alone"),
	};
	config->local_labels = (struct config_label_range){
		.first = node_number(router, "labels/local/first"),
		.last = node_number(router, "labels/local/last"),
	};
	config->code_points = (struct config_code_points){
		.source_label_indicator = node_number(router, "code-points/source-label-indicator"),
		.ldp_slc_tlv = node_number(router, "code-points/ldp-slc-tlv"),
		.ldp_si_tlv = node_number(router, "code-points/ldp-si-tlv"),
		.ldp_flc_tlv = node_number(router, "code-points/ldp-flc-tlv"),
		.bgp_slc_attribute = node_number(router, "code-points/bgp-slc-attribute"),
		.bgp_si_community = node_number(router, "code-points/bgp-si-community"),
		.bgp_capability_community =
			node_number(router, "code-points/bgp-capability-community"),
	};
	NODE_FOREACH(name, router, "forwarding/interface")
		config_add_interface(config, node_text(name, "."))->mpls = true;
	NODE_FOREACH(name, router, "forwarding/redirect-interface")
		config_add_interface(config, node_text(name, "."))->redirect = true;
	NODE_FOREACH(name, router, "boundary-interface")
		config_add_interface(config, node_text(name, "."))->boundary = true;
	return true;
}

static void free_forwarding(struct config *config)
{
	tree_clear(&config->interfaces, free);
	VEC_FREE(&config->label_peers);
}

const struct config_section config_forwarding_section = { read_forwarding, free_forwarding };
