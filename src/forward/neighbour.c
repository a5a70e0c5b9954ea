#include "forward/neighbour.h"

#include <errno.h>

static void request(struct netlink *netlink, uint16_t type, const struct nexthop *neighbour)
{
	struct ndmsg header = {
		.ndm_family = neighbour->gateway.family,
		.ndm_ifindex = neighbour->ifindex,
		.ndm_flags = type == RTM_NEWNEIGH ? NTF_USE : 0,
	};
	uint16_t flags = type == RTM_NEWNEIGH ? NLM_F_CREATE : 0;

	netlink_put_addr(netlink_request(netlink, type, flags, &header, sizeof(header)), NDA_DST,
			 &neighbour->gateway);
}

static void note_settled(void *context, const struct nlmsghdr *message)
{
	const struct ndmsg *header = mnl_nlmsg_get_payload(message);
	bool *settled = context;

	*settled = header->ndm_state & (NUD_PERMANENT | NUD_NOARP | NUD_REACHABLE) ||
		   header->ndm_flags & NTF_EXT_LEARNED;
}

bool neighbour_use(struct netlink *netlink, const struct nexthop *neighbour, struct error *error)
{
	bool settled = false;

	/* Ask first, because NTF_USE turns an operator's static entry into a dynamic one. */
	request(netlink, RTM_GETNEIGH, neighbour);
	if (!netlink_ask(netlink, note_settled, &settled, error) && errno != ENOENT)
		return false;
	if (settled)
		return true;
	request(netlink, RTM_NEWNEIGH, neighbour);
	return netlink_commit(netlink, error);
}
