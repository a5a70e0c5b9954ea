/* Reads the VRFs. */
#include <bsd/string.h>

#include "config/section.h"
#include "lib/bgp/vpn.h"

const struct config_vrf *config_vrf(const struct config *config, const char *name)
{
	char key[IF_NAMESIZE] = "";

	return strlcpy(key, name, sizeof(key)) < sizeof(key) ? tree_find(&config->vrfs, key) : NULL;
}

static bool refuse_number(const struct lyd_node *leaf, struct error *error)
{
	return node_refuse(leaf, error,
			   "%s is out of range; the two parts have 6 bytes between them",
			   node_text(leaf, "."));
}

static bool read_targets(struct config_route_targets *targets, const struct lyd_node *node,
			 const char *path, struct error *error)
{
	NODE_FOREACH(leaf, node, path) {
		uint64_t target;

		if (!route_target_parse(node_text(leaf, "."), &target))
			return refuse_number(leaf, error);
		VEC_PUSH(&targets->list, target);
	}
	return true;
}

static bool read_interfaces(struct config *config, struct config_vrf *vrf,
			    const struct lyd_node *node, struct error *error)
{
	NODE_FOREACH(leaf, node, "interface") {
		struct config_interface *interface =
			config_add_interface(config, node_text(leaf, "."));

		if (interface->vrf)
			return node_refuse(leaf, error, "%s is already in vrf %s", interface->name,
					   interface->vrf->name);
		if (interface->mpls)
			return node_refuse(leaf, error,
					   "%s carries labels, so it cannot face a customer",
					   interface->name);
		interface->vrf = vrf;
		VEC_PUSH(&vrf->interfaces, interface);
	}
	return true;
}

static bool read_routes(struct config_vrf *vrf, const struct lyd_node *node, struct error *error)
{
	NODE_FOREACH(entry, node, "route") {
		struct config_vrf_route route = { node_prefix(entry, "prefix"),
						  node_addr(entry, "next-hop") };

		if (route.prefix.addr.family != route.next_hop.family)
			return node_refuse(entry, error,
					   "the next hop is not in the prefix's address family");
		VEC_PUSH(&vrf->routes, route);
	}
	return true;
}

static bool read_distinguisher(const struct config *config, struct config_vrf *vrf,
			       const struct lyd_node *leaf, struct error *error)
{
	const struct config_vrf *other;

	if (!distinguisher_parse(node_text(leaf, "."), &vrf->distinguisher))
		return refuse_number(leaf, error);
	TREE_FOREACH(other, &config->vrfs)
		if (other != vrf && other->distinguisher == vrf->distinguisher)
			return node_refuse(leaf, error, "vrf %s has the same one", other->name);
	return true;
}

static bool read_vrfs(struct config *config, const struct lyd_node *router, struct error *error)
{
	NODE_FOREACH(node, router, "vrf") {
		struct config_vrf *vrf = xcalloc(1, sizeof(*vrf));

		strlcpy(vrf->name, node_text(node, "name"), sizeof(vrf->name));
		tree_insert(&config->vrfs, vrf);
		vrf->source_identifier = node_number(node, "source-identifier");
		if (!read_distinguisher(config, vrf, node_find(node, "route-distinguisher"),
					error) ||
		    !read_targets(&vrf->import_targets, node, "import-route-target", error) ||
		    !read_targets(&vrf->export_targets, node, "export-route-target", error) ||
		    !read_interfaces(config, vrf, node, error) || !read_routes(vrf, node, error) ||
		    !config_add_identifier(&config->source_label,
					   node_find(node, "source-identifier"), error))
			return false;
	}
	return true;
}

static void free_vrf(void *item)
{
	struct config_vrf *vrf = item;

	VEC_FREE(&vrf->import_targets.list);
	VEC_FREE(&vrf->export_targets.list);
	VEC_FREE(&vrf->interfaces);
	VEC_FREE(&vrf->routes);
	free(vrf);
}

static void free_vrfs(struct config *config)
{
	tree_clear(&config->vrfs, free_vrf);
}

const struct config_section config_vrf_section = { read_vrfs, free_vrfs };
