/* Reads the pseudowires. Each makes its peer a target of LDP's discovery. */
#include <bsd/string.h>

#include "config/section.h"

static bool read_circuit(struct config *config, const struct config_pseudowire *wire,
			 const struct lyd_node *node, struct error *error)
{
	struct config_interface *interface = config_add_interface(config, wire->interface);
	const struct config_pseudowire *other;

	if (interface->mpls)
		return node_refuse(node, error, "%s carries labels, so it cannot face a customer",
				   interface->name);
	if (interface->vrf && !wire->vlan)
		return node_refuse(node, error,
				   "%s is in vrf %s; name a vlan, or another interface",
				   interface->name, interface->vrf->name);
	interface->circuit = true;
	TREE_FOREACH(other, &config->pseudowires)
		if (other != wire && !strcmp(other->interface, wire->interface) &&
		    (other->vlan == wire->vlan || !other->vlan || !wire->vlan))
			return node_refuse(node, error,
					   "pseudowire %s takes the same frames from %s; give each "
					   "a vlan of its own",
					   other->name, wire->interface);
	return true;
}

static bool read_peer(struct config *config, const struct config_pseudowire *wire,
		      const struct lyd_node *leaf, struct error *error)
{
	struct addr peer = addr_from_u32(wire->peer);

	if (!addr_is_unicast(&peer) || wire->peer == config->router_id ||
	    addr_equal(&peer, &config->ldp.ipv4_transport))
		return node_refuse(leaf, error, "%s is not the address of another router",
				   ADDR_TEXT(&peer));
	VEC_FOREACH(target, &config->ldp.targets)
		if (addr_equal(target, &peer))
			return true;
	VEC_PUSH(&config->ldp.targets, peer);
	VEC_PUSH(&config->label_peers, peer);
	return true;
}

static bool read_pseudowires(struct config *config, const struct lyd_node *router,
			     struct error *error)
{
	NODE_FOREACH(node, router, "pseudowire") {
		struct config_pseudowire *wire = xcalloc(1, sizeof(*wire));

		strlcpy(wire->name, node_text(node, "name"), sizeof(wire->name));
		strlcpy(wire->interface, node_text(node, "interface"), sizeof(wire->interface));
		wire->peer = node_router_id(node, "peer");
		wire->id = node_number(node, "pw-id");
		wire->group = node_number(node, "group-id");
		wire->vlan = node_number(node, "vlan");
		wire->mtu = node_number(node, "mtu");
		wire->control_word = node_bool(node, "control-word");
		wire->status_tlv = node_bool(node, "status-tlv");
		wire->source_identifier = node_number(node, "source-identifier");
		tree_insert(&config->pseudowires, wire);
		if (!read_peer(config, wire, node_find(node, "peer"), error) ||
		    !read_circuit(config, wire, node, error) ||
		    !config_add_identifier(&config->source_label,
					   node_find(node, "source-identifier"), error))
			return false;
	}
	return true;
}

static void free_pseudowires(struct config *config)
{
	tree_clear(&config->pseudowires, free);
}

const struct config_section config_pseudowire_section = { read_pseudowires, free_pseudowires };
