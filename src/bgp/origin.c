#include "bgp/origin.h"

void bgp_originate(struct bgp_table *table, const struct bgp_nlri *nlri,
		   const struct addr *next_hop)
{
	union bgp_attrs_buffer buffer;
	struct bgp_attrs *attrs = bgp_attrs_empty(&buffer);
	const struct bgp_path *path;

	bgp_attr_set_number(attrs, BGP_ORIGIN, BGP_ORIGIN_IGP);
	bgp_attr_set(attrs, BGP_AS_PATH, reader_of(NULL, 0));
	if (next_hop)
		attrs->next_hop = *next_hop;
	path = bgp_path_get(table->bgp,
			    (struct bgp_path){ .kind = BGP_ORIGINATED, .attrs = attrs });
	bgp_route_set(table, nlri, path);
	bgp_path_drop(table->bgp, path);
}

void bgp_unoriginate(struct bgp_table *table, const struct prefix *prefix)
{
	bgp_route_withdraw(table, &(struct bgp_nlri){ .prefix = *prefix },
			   &(struct bgp_path){ .kind = BGP_ORIGINATED });
}

static bool is_own_address(const struct bgp *bgp, const struct addr *addr)
{
	const struct kernel_link *link;

	TREE_FOREACH(link, kernel_links(bgp->lsr->kernel))
		VEC_FOREACH(address, &link->addresses)
			if (!link->in_vrf && addr_equal(&address->addr, addr))
				return true;
	return addr->family == AF_INET && addr_to_u32(addr) == bgp->config->router_id;
}

static struct bgp_table *table_for(struct bgp *bgp, const struct prefix *prefix, enum bgp_safi safi)
{
	return &bgp->tables[bgp_family_of(prefix->addr.family, safi)];
}

/*
 * Another router's address gets a label of its own, since a null label would expose labels that
 * are meant for that router. IPv6 keeps a label to the last hop, which may not know IPv6 (RFC 4798
 * section 3).
 */
static void originate_network(struct bgp *bgp, const struct prefix *prefix)
{
	bool foreign = prefix_is_host(prefix) && !is_own_address(bgp, &prefix->addr);
	struct bgp_nlri nlri = { .prefix = *prefix };

	bgp_originate(table_for(bgp, prefix, BGP_SAFI_UNICAST), &nlri, NULL);
	nlri.labels.depth = !foreign;
	nlri.labels.values[0] =
		prefix->addr.family == AF_INET ? LABEL_IMPLICIT_NULL : LABEL_IPV6_EXPLICIT_NULL;
	bgp_originate(table_for(bgp, prefix, BGP_SAFI_LABELLED), &nlri,
		      foreign ? &prefix->addr : NULL);
}

void bgp_networks_originate(struct bgp *bgp)
{
	const struct prefix *prefix;

	TREE_FOREACH(prefix, &bgp->config->bgp.networks)
		originate_network(bgp, prefix);
}

void bgp_networks_withdraw(struct bgp *bgp, const struct config_bgp *old)
{
	const struct prefix *prefix;

	TREE_FOREACH(prefix, &old->networks) {
		if (tree_find(&bgp->config->bgp.networks, prefix))
			continue;
		bgp_unoriginate(table_for(bgp, prefix, BGP_SAFI_UNICAST), prefix);
		bgp_unoriginate(table_for(bgp, prefix, BGP_SAFI_LABELLED), prefix);
	}
}
