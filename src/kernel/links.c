#include "kernel/links.h"

#include <bsd/string.h>
#include <linux/if.h>
#include <net/if_arp.h>

#define NUD_RESOLVED (NUD_PERMANENT | NUD_NOARP | NUD_REACHABLE | NUD_PROBE | NUD_STALE | NUD_DELAY)

static const uint8_t *read_mac(const struct nlattr *attribute)
{
	if (!attribute || mnl_attr_get_payload_len(attribute) != ETH_ALEN)
		return NULL;
	return mnl_attr_get_payload(attribute);
}

/* A VRF device and its ports both have the table as their first attribute. */
static uint32_t read_vrf_table(const struct nlattr *kind, const struct nlattr *data)
{
	const struct nlattr *attributes[IFLA_VRF_TABLE + 1];

	if (!kind || !data || mnl_attr_validate(kind, MNL_TYPE_NUL_STRING) ||
	    strcmp(mnl_attr_get_str(kind), "vrf") != 0)
		return 0;
	netlink_parse_attributes(mnl_attr_get_payload(data), mnl_attr_get_payload_len(data),
				 attributes, ARRAY_SIZE(attributes));
	return netlink_u32(attributes[IFLA_VRF_TABLE]);
}

static void read_vrf(struct kernel_link *link, const struct nlattr *info)
{
	const struct nlattr *attributes[IFLA_INFO_SLAVE_DATA + 1];

	netlink_parse_attributes(mnl_attr_get_payload(info), mnl_attr_get_payload_len(info),
				 attributes, ARRAY_SIZE(attributes));
	link->vrf_table = read_vrf_table(attributes[IFLA_INFO_KIND], attributes[IFLA_INFO_DATA]);
	link->vrf_device = link->vrf_table;
	if (!link->vrf_device)
		link->vrf_table = read_vrf_table(attributes[IFLA_INFO_SLAVE_KIND],
						 attributes[IFLA_INFO_SLAVE_DATA]);
}

static struct kernel_link read_link(const struct ifinfomsg *header,
				    const struct nlattr *const *attributes)
{
	const struct nlattr *name = attributes[IFLA_IFNAME];
	const struct nlattr *operstate = attributes[IFLA_OPERSTATE];
	const uint8_t *mac = read_mac(attributes[IFLA_ADDRESS]);
	/* IFF_RUNNING can come a second after carrier, and the kernel forwards without it. */
	struct kernel_link link = {
		.ifindex = header->ifi_index,
		.mtu = netlink_u32(attributes[IFLA_MTU]),
		.up = (header->ifi_flags & (IFF_UP | IFF_LOWER_UP | IFF_DORMANT)) ==
		      (IFF_UP | IFF_LOWER_UP),
		.loopback = header->ifi_flags & IFF_LOOPBACK,
		.ethernet = header->ifi_type == ARPHRD_ETHER,
	};

	if (name && !mnl_attr_validate(name, MNL_TYPE_NUL_STRING))
		strlcpy(link.name, mnl_attr_get_str(name), sizeof(link.name));
	if (operstate && !mnl_attr_validate(operstate, MNL_TYPE_U8))
		link.operstate = mnl_attr_get_u8(operstate);
	if (attributes[IFLA_LINKINFO])
		read_vrf(&link, attributes[IFLA_LINKINFO]);
	if (mac)
		memcpy(link.mac, mac, ETH_ALEN);
	return link;
}

static bool apply_link(struct kernel *kernel, const struct nlmsghdr *message)
{
	const struct nlattr *attributes[IFLA_LINKINFO + 1];
	const struct ifinfomsg *header =
		netlink_parse(message, sizeof(*header), attributes, ARRAY_SIZE(attributes));
	const struct kernel_link *known;
	struct kernel_link link;
	bool moves_routes;

	/* Bridge ports and wireless events use these message types too, for other things. */
	if (!header || header->ifi_family != AF_UNSPEC || attributes[IFLA_WIRELESS])
		return false;
	if (message->nlmsg_type == RTM_DELLINK) {
		kernel_remove_link(kernel, header->ifi_index);
		return true;
	}
	link = read_link(header, attributes);
	known = kernel_link(kernel, link.ifindex);
	/* A dump may have shown the carrier already, a second before the routes followed it. */
	moves_routes = known && (link.up != known->up || link.operstate != known->operstate ||
				 (header->ifi_change & IFF_UP));
	kernel_set_link(kernel, &link);
	return moves_routes;
}

static bool has_ipv4_address(const struct kernel_link *link)
{
	VEC_FOREACH(address, &link->addresses)
		if (address->addr.family == AF_INET)
			return true;
	return false;
}

/* A link's first IPv4 address revives the next hops that died with its last. */
static bool add_address(struct kernel *kernel, uint32_t ifindex, const struct prefix *address)
{
	const struct kernel_link *link = kernel_link(kernel, ifindex);
	bool first = link && address->addr.family == AF_INET && !has_ipv4_address(link);

	kernel_add_address(kernel, ifindex, address);
	return first;
}

static bool apply_address(struct kernel *kernel, const struct nlmsghdr *message)
{
	const struct nlattr *attributes[IFA_LOCAL + 1];
	const struct ifaddrmsg *header =
		netlink_parse(message, sizeof(*header), attributes, ARRAY_SIZE(attributes));
	struct prefix address;
	struct addr local;
	bool has_peer;

	if (!header || !addr_size(header->ifa_family))
		return false;
	address.addr = netlink_addr(attributes[IFA_ADDRESS], header->ifa_family);
	address.length = header->ifa_prefixlen;
	local = netlink_addr(attributes[IFA_LOCAL], header->ifa_family);
	/* On a point-to-point link, IFA_ADDRESS and the length describe the other end. */
	has_peer = local.family && !addr_equal(&local, &address.addr);
	if (has_peer)
		address = prefix_of_host(&local);

	if (message->nlmsg_type == RTM_DELADDR) {
		/* One address may serve several peers. The dump that follows shows if any is left.
		 */
		if (!has_peer)
			kernel_remove_address(kernel, header->ifa_index, &address);
		return true;
	}
	if (!(header->ifa_flags & (IFA_F_TENTATIVE | IFA_F_DADFAILED)))
		return add_address(kernel, header->ifa_index, &address);
	kernel_remove_address(kernel, header->ifa_index, &address);
	return false;
}

static void apply_neighbour(struct kernel *kernel, const struct nlmsghdr *message)
{
	const struct nlattr *attributes[NDA_LLADDR + 1];
	const struct ndmsg *header =
		netlink_parse(message, sizeof(*header), attributes, ARRAY_SIZE(attributes));
	struct nexthop neighbour;
	bool resolved;

	if (!header || (header->ndm_flags & NTF_PROXY))
		return;
	neighbour.ifindex = header->ndm_ifindex;
	neighbour.gateway = netlink_addr(attributes[NDA_DST], header->ndm_family);
	if (!neighbour.gateway.family || !addr_is_unicast(&neighbour.gateway))
		return;
	resolved = message->nlmsg_type == RTM_NEWNEIGH && (header->ndm_state & NUD_RESOLVED);
	kernel_set_neighbour(kernel, &neighbour,
			     resolved ? read_mac(attributes[NDA_LLADDR]) : NULL);
}

bool links_apply(struct kernel *kernel, const struct nlmsghdr *message)
{
	switch (message->nlmsg_type) {
	case RTM_NEWLINK:
	case RTM_DELLINK:
		return apply_link(kernel, message);
	case RTM_NEWADDR:
	case RTM_DELADDR:
		return apply_address(kernel, message);
	case RTM_NEWNEIGH:
	case RTM_DELNEIGH:
		apply_neighbour(kernel, message);
		return false;
	default:
		return false;
	}
}
