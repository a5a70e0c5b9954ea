/* Reads the bgp container, but for its policies. */
#include <bsd/string.h>

#include "base/net.h"
#include "config/secret.h"
#include "config/section.h"

static const struct config_bgp_policy *find_policy(const struct config_bgp *bgp, const char *name)
{
	VEC_FOREACH(policy, &bgp->policies)
		if (!strcmp(policy->name, name))
			return policy;
	return NULL;
}

/* RFC 8212: nothing passes to or from another AS unless a policy says so. */
static const struct config_bgp_policy *read_policy(const struct config_bgp *bgp,
						   const struct lyd_node *node, const char *path,
						   enum bgp_peer_kind kind)
{
	const char *name = node_text(node, path);

	return find_policy(bgp, name ? name : kind == BGP_EXTERNAL ? "none" : "all");
}

static enum bgp_peer_kind kind_of(const struct lyd_node *bgp, uint32_t peer_as)
{
	if (peer_as == node_number(bgp, "as"))
		return BGP_INTERNAL;
	NODE_FOREACH(member, bgp, "confederation/member-as")
		if (node_number(member, ".") == peer_as)
			return BGP_CONFEDERATION;
	return BGP_EXTERNAL;
}

static bgp_family_set read_families(const struct lyd_node *node, const struct addr *remote)
{
	bgp_family_set families = 0;

	NODE_FOREACH(name, node, "afi-safi")
		families |= BGP_FAMILY_BIT(bgp_family_named(node_text(name, ".")));
	return families ? families
			: BGP_FAMILY_BIT(bgp_family_of(remote->family, BGP_SAFI_UNICAST));
}

static void read_session(const struct config_bgp *bgp, struct config_bgp_neighbor *neighbor,
			 const struct lyd_node *node)
{
	unsigned hops = node_number(node, "ttl-security");

	neighbor->description = node_text(node, "description");
	neighbor->enabled = node_bool(node, "enabled");
	neighbor->shutdown_message = node_text(node, "shutdown-message");
	neighbor->local_as = neighbor->kind == BGP_EXTERNAL ? bgp->public_as : bgp->as;
	neighbor->local_address = node_addr(node, "local-address");
	neighbor->min_ttl = hops ? NET_MAX_TTL + 1 - hops : 0;
	neighbor->hold_time = node_number(node, "hold-time");
	neighbor->families = read_families(node, &neighbor->remote.address);
	neighbor->passive = node_bool(node, "passive");
	neighbor->connect_retry = node_number(node, "connect-retry-interval");
}

static void read_routing(const struct config_bgp *bgp, struct config_bgp_neighbor *neighbor,
			 const struct lyd_node *node)
{
	bool external = neighbor->kind == BGP_EXTERNAL;

	neighbor->max_prefixes = node_number(node, "max-prefixes");
	neighbor->reflector_client = !neighbor->vrf && node_bool(node, "route-reflector-client");
	neighbor->next_hop_self = neighbor->vrf || node_bool(node, "next-hop-self") ||
				  (external && !node_bool(node, "next-hop-unchanged"));
	neighbor->max_labels = neighbor->vrf ? 0 : node_number(node, "max-labels");
	neighbor->ipv4_next_hop = node_addr(node, "ipv4-next-hop");
	neighbor->ipv6_next_hop = node_addr(node, "ipv6-next-hop");
	neighbor->replace_peer_as = node_bool(node, "replace-peer-as");
	neighbor->sl_session = node_bool_or(node, "sl-session", !external);
	neighbor->import = read_policy(bgp, node, "import", neighbor->kind);
	neighbor->export = read_policy(bgp, node, "export", neighbor->kind);
}

/* Loopback addresses will do, for speakers on one host. */
static bool check_address(const struct lyd_node *node, const char *path, struct error *error)
{
	const struct lyd_node *leaf = node_find(node, path);
	struct addr addr = node_addr(leaf, "."), unspecified = { .family = addr.family };

	if (leaf && (addr_equal(&addr, &unspecified) || addr_is_multicast(&addr)))
		return node_refuse(leaf, error, "%s is not a unicast address", ADDR_TEXT(&addr));
	if (addr.family == AF_INET6 && addr_is_link_local(&addr))
		return node_refuse(leaf, error, "%s is link-local; BGP needs a global address",
				   ADDR_TEXT(&addr));
	return true;
}

static bool check_addresses(const struct config_bgp_neighbor *neighbor, const struct lyd_node *node,
			    struct error *error)
{
	const struct addr *local = &neighbor->local_address, *remote = &neighbor->remote.address;

	if (local->family && local->family != remote->family)
		return node_refuse(node, error, "local-address is of another address family");
	if (addr_equal(local, remote))
		return node_refuse(node, error, "local-address is the neighbor's own address");
	return check_address(node, "remote-address", error) &&
	       check_address(node, "local-address", error) &&
	       check_address(node, "ipv4-next-hop", error) &&
	       check_address(node, "ipv6-next-hop", error);
}

static bool check_neighbor(const struct config_bgp_neighbor *neighbor, const struct lyd_node *node,
			   struct error *error)
{
	if (!neighbor->import || !neighbor->export)
		return node_refuse(node_find(node, neighbor->import ? "export" : "import"), error,
				   "there is no such policy; name one, or \"all\" or \"none\"");
	if (neighbor->reflector_client && neighbor->kind != BGP_INTERNAL)
		return node_refuse(node, error, "a route-reflector-client must be in our own AS");
	if (neighbor->replace_peer_as && neighbor->kind != BGP_EXTERNAL)
		return node_refuse(node, error, "replace-peer-as is for an external neighbor");
	if (neighbor->kind == BGP_EXTERNAL && neighbor->peer_as == neighbor->local_as)
		return node_refuse(node, error,
				   "peer-as is the confederation's identifier; give the neighbor's "
				   "member AS");
	if (neighbor->shutdown_message &&
	    strlen(neighbor->shutdown_message) > BGP_MAX_SHUTDOWN_TEXT)
		return node_refuse(node, error, "shutdown-message has more than %d bytes",
				   BGP_MAX_SHUTDOWN_TEXT);
	return check_addresses(neighbor, node, error);
}

static bool has_labels(const struct config_bgp_neighbor *neighbor)
{
	BGP_FOREACH_FAMILY(family, neighbor->families)
		if (bgp_families[family].labelled)
			return true;
	return false;
}

static bool check_customer(const struct config *config, const struct config_bgp_neighbor *neighbor,
			   const struct lyd_node *node, struct error *error)
{
	const struct config_interface *interface =
		config_interface(config, neighbor->remote.interface);

	if (!interface || interface->vrf != config_vrf(config, neighbor->vrf))
		return node_refuse(node, error, "%s is not an interface of the VRF",
				   neighbor->remote.interface);
	if (neighbor->kind != BGP_EXTERNAL)
		return node_refuse(node, error, "a customer's router must be in another AS");
	if (has_labels(neighbor))
		return node_refuse(node, error, "a VRF has only ipv4-unicast and ipv6-unicast");
	return true;
}

/* `vrf` is NULL for the global table. */
static bool read_neighbor(struct config *config, const struct lyd_node *container, const char *vrf,
			  const struct lyd_node *node, struct error *error)
{
	struct config_bgp_neighbor *neighbor = xcalloc(1, sizeof(*neighbor));

	neighbor->vrf = vrf;
	neighbor->remote.address = node_addr(node, "remote-address");
	if (vrf)
		strlcpy(neighbor->remote.interface, node_text(node, "interface"), IF_NAMESIZE);
	neighbor->peer_as = node_number(node, "peer-as");
	neighbor->kind = kind_of(container, neighbor->peer_as);
	read_session(&config->bgp, neighbor, node);
	read_routing(&config->bgp, neighbor, node);
	if ((vrf && !check_customer(config, neighbor, node, error)) ||
	    !check_neighbor(neighbor, node, error) ||
	    !secret_read_md5_key(node, &neighbor->password, error)) {
		free(neighbor);
		return false;
	}
	tree_insert(&config->bgp.neighbors, neighbor);
	if (has_labels(neighbor))
		VEC_PUSH(&config->label_peers, neighbor->remote.address);
	return true;
}

static bool read_neighbors(struct config *config, const struct lyd_node *bgp, struct error *error)
{
	NODE_FOREACH(neighbor, bgp, "neighbor")
		if (!read_neighbor(config, bgp, NULL, neighbor, error))
			return false;
	NODE_FOREACH(vrf, bgp, "vrf")
		NODE_FOREACH(neighbor, vrf, "neighbor")
			if (!read_neighbor(config, bgp, node_text(vrf, "name"), neighbor, error))
				return false;
	return true;
}

static struct config_bgp_restart read_restart(const struct lyd_node *node)
{
	return (struct config_bgp_restart){
		.enabled = node_bool(node, "enabled"),
		.helper = node_bool(node, "helper"),
		.restart_time = node_number(node, "restart-time"),
		.stale_routes_time = node_number(node, "stale-routes-time"),
		.selection_deferral_time = node_number(node, "selection-deferral-time"),
	};
}

static bool read_bgp(struct config *config, const struct lyd_node *router, struct error *error)
{
	const struct lyd_node *node = node_find(router, "bgp");
	struct config_bgp *bgp = &config->bgp;

	if (!node)
		return true;
	bgp->enabled = true;
	bgp->as = node_number(node, "as");
	bgp->public_as = node_number_or(node, "confederation/identifier", bgp->as);
	bgp->cluster_id = node_find(node, "cluster-id") ? node_router_id(node, "cluster-id")
							: config->router_id;
	bgp->maximum_paths = node_number(node, "maximum-paths");
	bgp->capability_community = node_bool(node, "capability-community");
	bgp->restart = read_restart(node_find(node, "graceful-restart"));
	if (bgp->restart.enabled && !config->forwarding.restart.enabled)
		return node_refuse(
			node_find(node, "graceful-restart/enabled"), error,
			"no state would outlive the daemon; add forwarding/graceful-restart");
	NODE_FOREACH(network, node, "network") {
		struct prefix prefix = node_prefix(network, "prefix");

		tree_insert(&bgp->networks, xmemdup(&prefix, sizeof(prefix)));
	}
	return read_neighbors(config, node, error);
}

static void free_neighbor(void *item)
{
	struct config_bgp_neighbor *neighbor = item;

	text_free(neighbor->password);
	free(neighbor);
}

static void free_bgp(struct config *config)
{
	tree_clear(&config->bgp.neighbors, free_neighbor);
	tree_clear(&config->bgp.networks, free);
}

const struct config_section config_bgp_section = { read_bgp, free_bgp };
