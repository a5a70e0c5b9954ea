#include "kernel/route.h"

#include <linux/nexthop.h>

#define XXH_INLINE_ALL
#include <xxhash.h>

#define UNUSABLE (RTNH_F_DEAD | RTNH_F_LINKDOWN)

/* RTA_VIA names a gateway of another family than its route (RFC 8950). */
static struct addr read_gateway(const struct nlattr *const *attributes, uint8_t family)
{
	const struct nlattr *attribute = attributes[RTA_VIA];
	const struct rtvia *via;

	if (!attribute || mnl_attr_get_payload_len(attribute) <= sizeof(*via))
		return netlink_addr(attributes[RTA_GATEWAY], family);
	via = mnl_attr_get_payload(attribute);
	if (mnl_attr_get_payload_len(attribute) != sizeof(*via) + addr_size(via->rtvia_family))
		return (struct addr){ 0 };
	return addr_of(via->rtvia_family, via->rtvia_addr);
}

static void add_hop(struct route *route, uint32_t ifindex, struct addr gateway, unsigned flags)
{
	struct nexthop *hop = &route->hops[route->hop_count];

	if ((flags & UNUSABLE) || route->hop_count == ROUTE_MAX_HOPS)
		return;
	memset(hop, 0, sizeof(*hop));
	hop->ifindex = ifindex;
	hop->gateway = gateway;
	route->hop_count++;
}

static void read_multipath(struct route *route, const struct nlattr *multipath, uint8_t family)
{
	const struct rtnexthop *hop = mnl_attr_get_payload(multipath);
	int left = mnl_attr_get_payload_len(multipath);

	while (left >= (int)sizeof(*hop) && RTNH_OK(hop, left)) {
		const struct nlattr *attributes[RTA_VIA + 1];

		netlink_parse_attributes(RTNH_DATA(hop), hop->rtnh_len - sizeof(*hop), attributes,
					 ARRAY_SIZE(attributes));
		add_hop(route, hop->rtnh_ifindex, read_gateway(attributes, family),
			hop->rtnh_flags);
		left -= RTNH_ALIGN(hop->rtnh_len);
		hop = RTNH_NEXT(hop);
	}
}

static void read_hops(struct route *route, const struct rtmsg *header,
		      const struct nlattr *const *attributes)
{
	if (attributes[RTA_MULTIPATH])
		read_multipath(route, attributes[RTA_MULTIPATH], header->rtm_family);
	else
		add_hop(route, netlink_u32(attributes[RTA_OIF]),
			read_gateway(attributes, header->rtm_family), header->rtm_flags);
}

static uint32_t read_variant(const struct rtmsg *header, const struct nlattr *const *attributes)
{
	static const int types[] = { RTA_METRICS, RTA_FLOW, RTA_ENCAP };
	uint32_t digest = header->rtm_type << 16 | header->rtm_scope << 8 |
			  (header->rtm_flags & RTNH_F_ONLINK);

	for (size_t i = 0; i < ARRAY_SIZE(types); i++)
		if (attributes[types[i]])
			digest = XXH32(attributes[types[i]], attributes[types[i]]->nla_len, digest);
	return digest;
}

static bool is_wanted(const struct rtmsg *header)
{
	return addr_size(header->rtm_family) && header->rtm_table == RT_TABLE_MAIN &&
	       header->rtm_dst_len <= 8 * addr_size(header->rtm_family) && !header->rtm_src_len &&
	       !header->rtm_tos && !(header->rtm_flags & RTM_F_CLONED);
}

bool route_read(const struct nlmsghdr *message, struct prefix *prefix, struct route *route)
{
	const struct nlattr *attributes[RTA_NH_ID + 1];
	const struct rtmsg *header =
		netlink_parse(message, sizeof(*header), attributes, ARRAY_SIZE(attributes));
	struct addr destination;

	if (!header || !is_wanted(header))
		return false;
	destination = netlink_addr(attributes[RTA_DST], header->rtm_family);
	destination.family = header->rtm_family; /* a default route has no RTA_DST */
	*prefix = prefix_of(&destination, header->rtm_dst_len);

	memset(route, 0, offsetof(struct route, hops));
	route->metric = netlink_u32(attributes[RTA_PRIORITY]);
	route->object = netlink_u32(attributes[RTA_NH_ID]);
	route->variant = header->rtm_family == AF_INET ? read_variant(header, attributes) : 0;
	route->source = netlink_addr(attributes[RTA_PREFSRC], header->rtm_family);
	route->protocol = header->rtm_protocol;
	route->discards = header->rtm_type != RTN_UNICAST;
	if (!route->discards && !route->object)
		read_hops(route, header, attributes);
	return true;
}

static void read_members(struct nexthop_object *object, const struct nlattr *group)
{
	const struct nexthop_grp *members = mnl_attr_get_payload(group);

	for (size_t i = 0; i < mnl_attr_get_payload_len(group) / sizeof(*members); i++)
		VEC_PUSH(&object->members, members[i].id);
}

bool nexthop_object_read(const struct nlmsghdr *message, struct nexthop_object *object)
{
	const struct nlattr *attributes[NHA_GATEWAY + 1];
	const struct nhmsg *header =
		netlink_parse(message, sizeof(*header), attributes, ARRAY_SIZE(attributes));

	if (!header)
		return false;
	*object = (struct nexthop_object){
		.id = netlink_u32(attributes[NHA_ID]),
		.discards = attributes[NHA_BLACKHOLE],
		.hop.ifindex = header->nh_flags & UNUSABLE ? 0 : netlink_u32(attributes[NHA_OIF]),
		.hop.gateway = netlink_addr(attributes[NHA_GATEWAY], header->nh_family),
	};
	if (attributes[NHA_GROUP])
		read_members(object, attributes[NHA_GROUP]);
	return true;
}
