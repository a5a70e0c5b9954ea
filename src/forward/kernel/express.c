#include "forward/kernel/express.h"

#include <linux/lwtunnel.h>
#include <linux/mpls_iptunnel.h>

#define PIPE_TTL 255

/* Linux gives all the labels that it pushes one TTL and one TC. */
static bool is_plain(const struct forward_path *path)
{
	for (size_t i = 0; i < path->depth; i++)
		if (path->labels[i].role != LABEL_ROLE_LSP)
			return false;
	return path->via.gateway.family && !path->flow_places.all;
}

bool linux_can_express(const struct forward_entry *entry)
{
	if (entry->action == FORWARD_ROUTE)
		return entry->vrf != VRF_GLOBAL;
	/* It has no backup paths, and would not copy the TTL to the label under a segment. */
	if (entry->action != FORWARD_SEND || entry->backup_count || entry->family == AF_UNSPEC)
		return false;
	for (size_t i = 0; i < entry->path_count; i++)
		if (!is_plain(&entry->paths[i]))
			return false;
	return entry->path_count;
}

/* An IPv6 route cannot have an IPv4 gateway, as 6PE needs. */
bool linux_can_push(const struct forward_entry *entry)
{
	for (size_t i = 0; i < entry->path_count; i++)
		if (entry->family == AF_INET6 && entry->paths[i].via.gateway.family == AF_INET)
			return false;
	return linux_can_express(entry);
}

static void put_labels(struct nlmsghdr *request, uint16_t type, const struct forward_path *path)
{
	uint32_t stack[FORWARD_MAX_DEPTH];

	for (size_t i = 0; i < path->depth; i++)
		stack[i] = htonl(mpls_entry(path->labels[i].value, 0, i + 1 == path->depth, 0));
	mnl_attr_put(request, type, path->depth * MPLS_ENTRY_SIZE, stack);
}

static struct rtnexthop *begin_hop(struct nlmsghdr *request, const struct forward_path *path)
{
	struct rtnexthop *hop = mnl_nlmsg_put_extra_header(request, sizeof(*hop));

	hop->rtnh_ifindex = path->via.ifindex;
	return hop;
}

static void end_hop(struct nlmsghdr *request, struct rtnexthop *hop)
{
	hop->rtnh_len = (char *)mnl_nlmsg_get_payload_tail(request) - (char *)hop;
}

void express_swap(struct nlmsghdr *request, const struct forward_path *paths, size_t count)
{
	struct nlattr *hops = mnl_attr_nest_start(request, RTA_MULTIPATH);

	for (const struct forward_path *path = paths; path < paths + count; path++) {
		struct rtnexthop *hop = begin_hop(request, path);

		netlink_put_gateway(request, AF_MPLS, &path->via.gateway);
		if (path->depth)
			put_labels(request, RTA_NEWDST, path);
		end_hop(request, hop);
	}
	mnl_attr_nest_end(request, hops);
}

/* A TTL of 0 means the packet's. Either way, net.mpls.ip_ttl_propagate no longer has a say. */
static void put_encapsulation(struct nlmsghdr *request, const struct forward_path *path,
			      enum ttl_mode mode)
{
	mnl_attr_put_u16(request, RTA_ENCAP_TYPE, LWTUNNEL_ENCAP_MPLS);

	struct nlattr *encapsulation = mnl_attr_nest_start(request, RTA_ENCAP);

	put_labels(request, MPLS_IPTUNNEL_DST, path);
	mnl_attr_put_u8(request, MPLS_IPTUNNEL_TTL, mode == TTL_UNIFORM ? 0 : PIPE_TTL);
	mnl_attr_nest_end(request, encapsulation);
}

void express_push(struct nlmsghdr *request, const struct forward_path *paths, size_t count,
		  enum ttl_mode mode)
{
	const struct rtmsg *header = mnl_nlmsg_get_payload(request);
	struct nlattr *hops = mnl_attr_nest_start(request, RTA_MULTIPATH);

	for (const struct forward_path *path = paths; path < paths + count; path++) {
		struct rtnexthop *hop = begin_hop(request, path);

		/* Else the gateway would have to be on a subnet of the route's own table. */
		hop->rtnh_flags = addr_is_link_local(&path->via.gateway) ? 0 : RTNH_F_ONLINK;
		netlink_put_gateway(request, header->rtm_family, &path->via.gateway);
		if (path->depth)
			put_encapsulation(request, path, mode);
		end_hop(request, hop);
	}
	mnl_attr_nest_end(request, hops);
}
