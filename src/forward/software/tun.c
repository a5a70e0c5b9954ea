#include "forward/software/tun.h"

#include <bsd/stdlib.h>
#include <bsd/string.h>
#include <errno.h>
#include <fcntl.h>
#include <linux/if_tun.h>
#include <linux/pkt_sched.h>
#include <net/if.h>
#include <stdio.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "forward/sysctl.h"

/*
 * Even a loose rp_filter drops what comes in on a device without an address. Nothing routes to one
 * from the loopback range, or picks it as a source.
 */
#define POP_ADDRESS 0x7f4d6801 /* 127.77.104.1 */

static bool attach(struct tun *tun, struct error *error)
{
	struct ifreq request = { .ifr_flags = IFF_TUN | IFF_NO_PI };
	const char *name = tun->name;

	strlcpy(request.ifr_name, name, sizeof(request.ifr_name));
	tun->fd = open("/dev/net/tun", O_RDWR | O_NONBLOCK | O_CLOEXEC);
	if (tun->fd < 0)
		return error_set(error, "forwarding: cannot open /dev/net/tun: %m; load the tun "
					"module, or set forwarding/backend to \"none\"");
	if (ioctl(tun->fd, TUNSETIFF, &request) == 0) {
		tun->ifindex = if_nametoindex(name);
		return true;
	}
	if (errno == EBUSY)
		return error_set(error,
				 "forwarding: %s exists, so another whenced is already running in "
				 "this network namespace; stop it first",
				 name);
	return error_set(error, "forwarding: cannot create %s, which takes CAP_NET_ADMIN: %m",
			 name);
}

static bool is_persistent(const struct tun *tun)
{
	struct ifreq request = { 0 };

	return ioctl(tun->fd, TUNGETIFF, &request) == 0 && request.ifr_flags & IFF_PERSIST;
}

static bool create(struct tun *tun, const char *stem, uint16_t vrf, struct error *error)
{
	tun->vrf = vrf;
	snprintf(tun->name, sizeof(tun->name), "%s%.0u", stem, vrf);
	if (!attach(tun, error))
		return false;
	if (tun->lasting || !is_persistent(tun))
		return true;
	tun_close(tun);
	return attach(tun, error);
}

/*
 * With no daemon the device has no carrier, and its routes must still be used. Without an owner,
 * any user could open it then.
 */
static bool make_lasting(const struct tun *tun, struct error *error)
{
	if (!tun->lasting)
		return true;
	sysctl_write("ipv4", tun->name, LINK_DOWN_SETTING, false);
	sysctl_write("ipv6", tun->name, LINK_DOWN_SETTING, false);
	return (ioctl(tun->fd, TUNSETOWNER, geteuid()) == 0 &&
		ioctl(tun->fd, TUNSETPERSIST, true) == 0) ||
	       error_set(error, "forwarding: cannot make %s persistent: %m", tun->name);
}

static void request_qdisc(const struct tun *tun, uint32_t parent, const char *kind,
			  struct netlink *netlink)
{
	struct tcmsg header = { .tcm_ifindex = tun->ifindex, .tcm_parent = parent };

	mnl_attr_put_strz(netlink_request(netlink, RTM_NEWQDISC, NLM_F_CREATE | NLM_F_REPLACE,
					  &header, sizeof(header)),
			  TCA_KIND, kind);
}

/* The device has a queue of its own, and a second in front of it would only cost time. */
static void request_qdiscs(const struct tun *tun, struct netlink *netlink)
{
	request_qdisc(tun, TC_H_ROOT, "noqueue", netlink);
	if (tun->filtered)
		request_qdisc(tun, TC_H_CLSACT, "clsact", netlink);
}

static void request_sizes(const struct tun *tun, uint32_t queue_length, struct netlink *netlink)
{
	struct ifinfomsg header = { .ifi_index = tun->ifindex };
	struct nlmsghdr *request =
		netlink_request(netlink, RTM_NEWLINK, 0, &header, sizeof(header));

	mnl_attr_put_u32(request, IFLA_MTU, UINT16_MAX);
	mnl_attr_put_u32(request, IFLA_TXQLEN, queue_length);
}

/*
 * Up comes last. While a qdisc is added or the queue resized, a device drops what it is given, and
 * the kernel gives it an MLD report a few milliseconds after it is up.
 */
static bool bring_up(const struct tun *tun, uint32_t queue_length, struct netlink *netlink,
		     struct error *error)
{
	struct ifinfomsg header = {
		.ifi_index = tun->ifindex,
		.ifi_flags = IFF_UP,
		.ifi_change = IFF_UP | IFF_MULTICAST,
	};
	const char *name = tun->name;
	struct error cause;

	/* These are refinements, which a kernel or a container may lack. */
	sysctl_write("ipv6", name, "addr_gen_mode", IN6_ADDR_GEN_MODE_NONE);
	sysctl_write("ipv6", name, "disable_ipv6", false);
	if (!is_persistent(tun))
		request_qdiscs(tun, netlink);
	netlink_commit(netlink, &cause);

	request_sizes(tun, queue_length, netlink);
	netlink_request(netlink, RTM_NEWLINK, 0, &header, sizeof(header));
	return netlink_commit(netlink, &cause) ||
	       error_set(error, "forwarding: cannot bring %s up: %s", name, cause.text);
}

bool tun_open_push(struct tun *tun, uint16_t vrf, struct netlink *netlink, struct error *error)
{
	return create(tun, TUN_PUSH, vrf, error) &&
	       bring_up(tun, TUN_QUEUE_LENGTH, netlink, error) && make_lasting(tun, error);
}

static bool let_packets_in(const struct tun *tun, struct netlink *netlink, struct error *error)
{
	/* A VRF has no route back to the core routers whose ICMP errors come through it. */
	if (tun->vrf)
		sysctl_write("ipv4", tun->name, "rp_filter", 0);

	struct ifaddrmsg header = {
		.ifa_family = AF_INET,
		.ifa_prefixlen = 32,
		.ifa_scope = RT_SCOPE_HOST,
		.ifa_index = tun->ifindex,
	};
	struct error cause;

	mnl_attr_put_u32(netlink_request(netlink, RTM_NEWADDR, NLM_F_CREATE | NLM_F_REPLACE,
					 &header, sizeof(header)),
			 IFA_LOCAL, htonl(POP_ADDRESS));
	return netlink_commit(netlink, &cause) ||
	       error_set(error, "forwarding: cannot give %s its address: %s", tun->name,
			 cause.text);
}

bool tun_open_pop(struct tun *tun, uint16_t vrf, struct netlink *netlink, struct error *error)
{
	return create(tun, TUN_POP, vrf, error) && bring_up(tun, 1, netlink, error) &&
	       let_packets_in(tun, netlink, error) && make_lasting(tun, error);
}

void tun_close(struct tun *tun)
{
	if (tun->fd < 0)
		return;
	ioctl(tun->fd, TUNSETPERSIST, false);
	close(tun->fd);
	tun->fd = -1;
}

uint16_t tun_vrf(const char *name)
{
	const char *stem = strncmp(name, TUN_PUSH, strlen(TUN_PUSH)) ? TUN_POP : TUN_PUSH;

	if (strncmp(name, stem, strlen(stem)) != 0)
		return 0;
	return strtonum(name + strlen(stem), 1, UINT16_MAX, NULL);
}

void tun_delete(uint32_t ifindex, struct netlink *netlink)
{
	struct ifinfomsg header = { .ifi_index = ifindex };
	struct error error;

	netlink_request(netlink, RTM_DELLINK, 0, &header, sizeof(header));
	netlink_commit(netlink, &error);
}

static void read_overflows(void *count, const struct nlmsghdr *message)
{
	const struct nlattr *attributes[IFLA_STATS64 + 1];
	size_t offset = offsetof(struct rtnl_link_stats64, tx_dropped);

	if (netlink_parse(message, sizeof(struct ifinfomsg), attributes, ARRAY_SIZE(attributes)) &&
	    attributes[IFLA_STATS64])
		memcpy(count, (char *)mnl_attr_get_payload(attributes[IFLA_STATS64]) + offset,
		       sizeof(uint64_t));
}

bool link_overflows(uint32_t ifindex, struct netlink *netlink, uint64_t *count)
{
	struct ifinfomsg header = { .ifi_index = ifindex };
	struct error error;

	netlink_request(netlink, RTM_GETLINK, 0, &header, sizeof(header));
	return netlink_ask(netlink, read_overflows, count, &error);
}
