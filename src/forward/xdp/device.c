#include "forward/xdp/device.h"

#include <bsd/string.h>
#include <errno.h>
#include <linux/ethtool.h>
#include <linux/sockios.h>
#include <linux/veth.h>
#include <net/if.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "forward/sysctl.h"

bool device_ethtool(const char *name, void *command)
{
	struct ifreq request = { .ifr_data = command };
	int fd = socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0);

	if (fd < 0)
		return false;
	strlcpy(request.ifr_name, name, sizeof(request.ifr_name));

	bool done = ioctl(fd, SIOCETHTOOL, &request) == 0;

	close(fd);
	return done;
}

static struct nlmsghdr *request_link(struct netlink *netlink, uint16_t type, uint16_t flags,
				     const char *name, unsigned set)
{
	struct ifinfomsg header = { .ifi_flags = set, .ifi_change = set };
	struct nlmsghdr *request = netlink_request(netlink, type, flags, &header, sizeof(header));

	mnl_attr_put_strz(request, IFLA_IFNAME, name);
	return request;
}

void device_delete_pair(struct netlink *netlink)
{
	struct error error;

	request_link(netlink, RTM_DELLINK, 0, DEVICE_FEED, 0);
	netlink_commit(netlink, &error);
}

static void request_pair(struct netlink *netlink)
{
	struct nlmsghdr *request =
		request_link(netlink, RTM_NEWLINK, NLM_F_CREATE | NLM_F_EXCL, DEVICE_FEED, 0);
	struct nlattr *info = mnl_attr_nest_start(request, IFLA_LINKINFO);

	mnl_attr_put_strz(request, IFLA_INFO_KIND, "veth");

	struct nlattr *data = mnl_attr_nest_start(request, IFLA_INFO_DATA);
	struct nlattr *peer = mnl_attr_nest_start(request, VETH_INFO_PEER);

	mnl_nlmsg_put_extra_header(request, sizeof(struct ifinfomsg));
	mnl_attr_put_strz(request, IFLA_IFNAME, DEVICE_FED);
	mnl_attr_nest_end(request, peer);
	mnl_attr_nest_end(request, data);
	mnl_attr_nest_end(request, info);
}

/* With a queue for each CPU, packets are labelled on the one that routed them. */
static void request_up(struct netlink *netlink, const char *name)
{
	struct ethtool_channels channels = { .cmd = ETHTOOL_GCHANNELS };

	if (device_ethtool(name, &channels)) {
		channels.cmd = ETHTOOL_SCHANNELS;
		channels.rx_count = channels.max_rx;
		channels.tx_count = channels.max_tx;
		device_ethtool(name, &channels);
	}
	sysctl_write("ipv6", name, "disable_ipv6", true);
	mnl_attr_put_u32(request_link(netlink, RTM_NEWLINK, 0, name, IFF_UP | IFF_NOARP), IFLA_MTU,
			 UINT16_MAX);
}

bool device_create_pair(struct netlink *netlink, struct error *error)
{
	struct error cause;

	request_pair(netlink);
	if (!netlink_commit(netlink, &cause) && errno != EEXIST)
		return error_set(error, "forwarding: cannot create %s: %s; load the veth module",
				 DEVICE_FEED, cause.text);
	/* Segmentation offload goes with this. */
	if (!device_ethtool(DEVICE_FEED, &(struct ethtool_value){ ETHTOOL_STXCSUM, false }))
		return error_set(error, "forwarding: cannot turn off the offloads of %s: %m",
				 DEVICE_FEED);
	/* The end that is up first gets its carrier later, and drops what it is given until then.
	 */
	request_up(netlink, DEVICE_FED);
	request_up(netlink, DEVICE_FEED);
	return netlink_commit(netlink, &cause) ||
	       error_set(error, "forwarding: cannot bring %s up: %s", DEVICE_FEED, cause.text);
}
