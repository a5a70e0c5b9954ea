#include "forward/address.h"

struct addr address_of_link(const struct kernel_link *link, uint8_t family)
{
	if (!link)
		return (struct addr){ 0 };
	VEC_FOREACH(address, &link->addresses)
		if (address->addr.family == family && addr_is_unicast(&address->addr) &&
		    !addr_is_link_local(&address->addr))
			return address->addr;
	return (struct addr){ 0 };
}

struct addr address_of_router(const struct kernel *kernel, const struct config *config,
			      uint8_t family)
{
	struct addr wanted =
		family == AF_INET ? addr_from_u32(config->router_id) : config->ldp.ipv6_transport;
	const struct kernel_link *link;

	TREE_FOREACH(link, kernel_links(kernel))
		VEC_FOREACH(address, &link->addresses)
			if (!link->in_vrf && addr_equal(&address->addr, &wanted))
				return wanted;
	return (struct addr){ 0 };
}

struct addr address_to_send_from(const struct kernel *kernel, const struct config *config,
				 uint32_t ifindex, uint8_t family)
{
	struct addr addr = address_of_router(kernel, config, family);
	const struct kernel_link *link;

	if (!addr.family)
		addr = address_of_link(kernel_link(kernel, ifindex), family);
	TREE_FOREACH(link, kernel_links(kernel))
		if (!addr.family && !link->in_vrf)
			addr = address_of_link(link, family);
	return addr;
}
