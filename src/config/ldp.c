/* Reads the ldp container. */
#include "config/key_chain.h"
#include "config/secret.h"
#include "config/section.h"

/* RFC 7552 sections 5.2 and 6.1 rule out IPv6 link-local addresses. */
static bool read_endpoint(const struct lyd_node *leaf, struct addr *addr, struct error *error)
{
	*addr = node_addr(leaf, ".");
	if (!leaf)
		return true;
	if (!addr_is_unicast(addr))
		return node_refuse(leaf, error, "%s is not a unicast address that LDP can use",
				   ADDR_TEXT(addr));
	if (addr->family == AF_INET6 && addr_is_link_local(addr))
		return node_refuse(leaf, error, "%s is link-local; LDP needs a global address",
				   ADDR_TEXT(addr));
	return true;
}

static bool read_transport(struct config_ldp *ldp, const struct lyd_node *router,
			   struct error *error)
{
	const struct lyd_node *ipv4 = node_find(router, "ldp/transport-address");

	if (!ipv4 && !read_endpoint(node_find(router, "router-id"), &ldp->ipv4_transport, error))
		return error_set(error, "%s; set ldp/transport-address", error->text);
	if (ipv4 && !read_endpoint(ipv4, &ldp->ipv4_transport, error))
		return false;
	return read_endpoint(node_find(router, "ldp/ipv6-transport-address"), &ldp->ipv6_transport,
			     error);
}

static struct config_hellos read_hellos(const struct config_ldp *ldp, const struct lyd_node *node)
{
	return (struct config_hellos){
		.interval = node_number(node, "hello-interval"),
		.holdtime = node_number(node, "hello-holdtime"),
		.key_chain = config_key_chain(ldp->key_chains, node_text(node, "key-chain")),
	};
}

static struct config_ldp_restart read_restart(const struct lyd_node *node)
{
	return (struct config_ldp_restart){
		.helper = node_bool(node, "helper"),
		.reconnect_time = node_number(node, "reconnect-time"),
		.neighbor_liveness_time = node_number(node, "neighbor-liveness-time"),
		.recovery_time = node_number(node, "recovery-time"),
	};
}

static struct config_ldp_limits read_limits(const struct lyd_node *node)
{
	return (struct config_ldp_limits){
		.adjacencies = node_number(node, "adjacencies"),
		.pending_connections = node_number(node, "pending-connections"),
		.mappings = node_number(node, "mappings-per-peer"),
		.tlv_bytes = node_number(node, "tlv-bytes-per-peer"),
		.addresses = node_number(node, "addresses-per-peer"),
	};
}

static void read_settings(struct config *config, const struct lyd_node *node)
{
	const char *sequence_file = node_text(node, "sequence-file");
	struct config_ldp *ldp = &config->ldp;

	ldp->enabled = true;
	ldp->preferred_family = node_is(node, "prefer", "ipv4") ? AF_INET : AF_INET6;
	ldp->control_mode = node_enum(node, "control-mode");
	ldp->slc_aggregation = node_enum(node, "slc-aggregation");
	ldp->explicit_null = node_bool(node, "explicit-null");
	ldp->gtsm = node_bool(node, "gtsm");
	ldp->link_hello = read_hellos(ldp, node_find(node, "discovery/interfaces"));
	ldp->targeted_hello = read_hellos(ldp, node_find(node, "discovery/targeted"));
	ldp->require_password = node_bool(node, "require-password");
	ldp->sequence_file = sequence_file ? xstrdup(sequence_file) : NULL;
	ldp->restart = read_restart(node_find(node, "graceful-restart"));
	ldp->limits = read_limits(node_find(node, "limits"));
	ldp->session_holdtime = node_number(node, "session-ka-holdtime");
	ldp->accept_targeted = config_prefix_list(config, node, "accept-targeted");
	ldp->allocate = config_prefix_list(config, node, "allocate");
	ldp->advertise = config_prefix_list(config, node, "advertise");
}

static void read_interface(struct config *config, const struct lyd_node *node)
{
	struct config_interface *interface = config_add_interface(config, node_text(node, "name"));
	const char *key_chain = node_text(node, "key-chain");
	bool all_families = !node_find(node, "address-family");

	interface->mpls = true;
	interface->ldp_slc = node_bool(node, "slc") && !interface->boundary;
	interface->ldp_key_chain = key_chain ? config_key_chain(config->ldp.key_chains, key_chain)
					     : config->ldp.link_hello.key_chain;
	interface->ldp_ipv4 = all_families;
	interface->ldp_ipv6 = all_families && config->ldp.ipv6_transport.family;
	NODE_FOREACH(family, node, "address-family") {
		interface->ldp_ipv4 |= node_is(family, ".", "ipv4");
		interface->ldp_ipv6 |= node_is(family, ".", "ipv6");
	}
}

static bool read_target(struct config *config, const struct lyd_node *node, struct error *error)
{
	struct config_ldp *ldp = &config->ldp;
	struct addr target;

	if (!read_endpoint(node_find(node, "address"), &target, error))
		return false;
	if (addr_equal(&target, &ldp->ipv4_transport) || addr_equal(&target, &ldp->ipv6_transport))
		return node_refuse(node, error, "this is the router's own transport address");
	VEC_PUSH(&ldp->targets, target);
	VEC_PUSH(&config->label_peers, target);
	return true;
}

static bool read_peer(struct config *config, const struct lyd_node *node, struct error *error)
{
	const struct prefix_list *advertise = config_prefix_list(config, node, "advertise");
	struct config_ldp_peer peer = {
		.lsr_id = node_router_id(node, "lsr-id"),
		.slc = node_override(node, "slc"),
		.gtsm = node_bool_or(node, "gtsm", config->ldp.gtsm),
		.advertise = advertise ? advertise : config->ldp.advertise,
	};

	if (!secret_read_md5_key(node, &peer.password, error))
		return false;
	VEC_PUSH(&config->ldp.peers, peer);
	return true;
}

static bool read_ldp(struct config *config, const struct lyd_node *router, struct error *error)
{
	const struct lyd_node *node = node_find(router, "ldp");

	if (!node)
		return true;
	if (!read_transport(&config->ldp, router, error) ||
	    !config_read_key_chains(node, &config->ldp.key_chains, error))
		return false;
	read_settings(config, node);
	NODE_FOREACH(interface, node, "interface")
		read_interface(config, interface);
	NODE_FOREACH(target, node, "targeted")
		if (!read_target(config, target, error))
			return false;
	NODE_FOREACH(peer, node, "peer")
		if (!read_peer(config, peer, error))
			return false;
	return true;
}

static void free_ldp(struct config *config)
{
	VEC_FOREACH(peer, &config->ldp.peers)
		text_free(peer->password);
	config_free_key_chains(config->ldp.key_chains);
	free(config->ldp.sequence_file);
	VEC_FREE(&config->ldp.peers);
	VEC_FREE(&config->ldp.targets);
}

const struct config_ldp_peer *config_ldp_peer(const struct config *config, uint32_t lsr_id)
{
	VEC_FOREACH(peer, &config->ldp.peers)
		if (peer->lsr_id == lsr_id)
			return peer;
	return NULL;
}

const struct config_section config_ldp_section = { read_ldp, free_ldp };
