#include "base/datagram.h"

#include "base/net.h"

union ancillary {
	struct cmsghdr header;
	char room[CMSG_SPACE(sizeof(struct in6_pktinfo)) + CMSG_SPACE(sizeof(int))];
};

static bool set_options(int fd, uint8_t family)
{
	if (family == AF_INET)
		return net_set_option(fd, IPPROTO_IP, IP_PKTINFO, true) &&
		       net_set_option(fd, IPPROTO_IP, IP_RECVTTL, true) &&
		       net_set_option(fd, IPPROTO_IP, IP_MULTICAST_LOOP, false);
	return net_set_option(fd, IPPROTO_IPV6, IPV6_RECVPKTINFO, true) &&
	       net_set_option(fd, IPPROTO_IPV6, IPV6_RECVHOPLIMIT, true) &&
	       net_set_option(fd, IPPROTO_IPV6, IPV6_MULTICAST_LOOP, false) &&
	       net_set_option(fd, IPPROTO_IPV6, IPV6_MULTICAST_HOPS, NET_MAX_TTL);
}

int datagram_open(uint8_t family, uint16_t port)
{
	int fd = net_socket(family, SOCK_DGRAM);

	if (fd < 0 ||
	    (set_options(fd, family) && net_bind(fd, &(struct addr){ .family = family }, port)))
		return fd;
	return net_abandon(fd);
}

int datagram_join(uint32_t ifindex, const struct addr *group)
{
	struct group_req request = { .gr_interface = ifindex };
	int level = group->family == AF_INET ? IPPROTO_IP : IPPROTO_IPV6;
	int fd = net_socket(group->family, SOCK_DGRAM);

	addr_to_sockaddr(group, 0, &request.gr_group);
	if (fd < 0 || setsockopt(fd, level, MCAST_JOIN_GROUP, &request, sizeof(request)) == 0)
		return fd;
	return net_abandon(fd);
}

static void read_ancillary(const struct cmsghdr *header, struct datagram *datagram)
{
	bool ipv4 = header->cmsg_level == IPPROTO_IP;
	const void *data = CMSG_DATA(header);

	if (header->cmsg_type == (ipv4 ? IP_TTL : IPV6_HOPLIMIT)) {
		datagram->ttl = *(const int *)data;
	} else if (ipv4 && header->cmsg_type == IP_PKTINFO) {
		const struct in_pktinfo *info = data;

		datagram->ifindex = info->ipi_ifindex;
		datagram->destination = addr_of(AF_INET, &info->ipi_addr);
	} else if (header->cmsg_type == IPV6_PKTINFO) {
		const struct in6_pktinfo *info = data;

		datagram->ifindex = info->ipi6_ifindex;
		datagram->destination = addr_of(AF_INET6, &info->ipi6_addr);
	}
}

bool datagram_receive(int fd, struct datagram *datagram, void *buffer, size_t size)
{
	struct sockaddr_storage source;
	union ancillary ancillary;
	struct msghdr message = {
		.msg_name = &source,
		.msg_namelen = sizeof(source),
		.msg_iov = &(struct iovec){ buffer, size },
		.msg_iovlen = 1,
		.msg_control = &ancillary,
		.msg_controllen = sizeof(ancillary),
	};
	ssize_t received = recvmsg(fd, &message, 0);

	if (received < 0)
		return false;
	*datagram = (struct datagram){ .source = addr_from_sockaddr(&source),
				       .bytes = reader_of(buffer, received) };
	for (struct cmsghdr *header = CMSG_FIRSTHDR(&message); header;
	     header = CMSG_NXTHDR(&message, header))
		read_ancillary(header, datagram);
	return true;
}

/* Returns the room that it takes. */
static size_t write_ancillary(struct cmsghdr *header, const struct datagram *datagram)
{
	struct in_pktinfo ipv4 = { .ipi_ifindex = datagram->ifindex };
	struct in6_pktinfo ipv6 = { .ipi6_ifindex = datagram->ifindex };
	bool is_ipv4 = datagram->destination.family == AF_INET;
	size_t size = is_ipv4 ? sizeof(ipv4) : sizeof(ipv6);

	memcpy(&ipv4.ipi_spec_dst, datagram->source.bytes, sizeof(ipv4.ipi_spec_dst));
	memcpy(&ipv6.ipi6_addr, datagram->source.bytes, sizeof(ipv6.ipi6_addr));
	header->cmsg_level = is_ipv4 ? IPPROTO_IP : IPPROTO_IPV6;
	header->cmsg_type = is_ipv4 ? IP_PKTINFO : IPV6_PKTINFO;
	header->cmsg_len = CMSG_LEN(size);
	memcpy(CMSG_DATA(header), is_ipv4 ? (void *)&ipv4 : (void *)&ipv6, size);
	return CMSG_SPACE(size);
}

bool datagram_send(int fd, const struct datagram *datagram, uint16_t port)
{
	struct sockaddr_storage destination;
	union ancillary ancillary = { .room = "" };
	struct msghdr message = {
		.msg_name = &destination,
		.msg_namelen = addr_to_sockaddr(&datagram->destination, port, &destination),
		.msg_iov = &(struct iovec){ (void *)datagram->bytes.at, datagram->bytes.left },
		.msg_iovlen = 1,
		.msg_control = &ancillary,
		.msg_controllen = write_ancillary(&ancillary.header, datagram),
	};

	return sendmsg(fd, &message, 0) >= 0;
}
