#include "base/net.h"

#include <errno.h>
#include <netinet/ip.h>
#include <netinet/ip6.h>
#include <netinet/tcp.h>
#include <unistd.h>

#include "lib/reader.h"

#define TCP_OPTION_MD5 19

bool net_set_option(int fd, int level, int name, int value)
{
	return setsockopt(fd, level, name, &value, sizeof(value)) == 0;
}

static bool set_ip_options(int fd, uint8_t family)
{
	if (family == AF_INET)
		return net_set_option(fd, IPPROTO_IP, IP_TOS, IPTOS_CLASS_CS6) &&
		       net_set_option(fd, IPPROTO_IP, IP_TTL, NET_MAX_TTL);
	return net_set_option(fd, IPPROTO_IPV6, IPV6_V6ONLY, true) &&
	       net_set_option(fd, IPPROTO_IPV6, IPV6_TCLASS, IPTOS_CLASS_CS6) &&
	       net_set_option(fd, IPPROTO_IPV6, IPV6_UNICAST_HOPS, NET_MAX_TTL);
}

static bool set_tcp_options(int fd)
{
	return net_set_option(fd, SOL_SOCKET, SO_REUSEADDR, true) &&
	       net_set_option(fd, IPPROTO_TCP, TCP_NODELAY, true);
}

int net_abandon(int fd)
{
	int saved_errno = errno;

	close(fd);
	errno = saved_errno;
	return -1;
}

void net_unwatch(struct event *event)
{
	int fd;

	if (!event)
		return;
	fd = event_get_fd(event);
	event_free(event);
	close(fd);
}

int net_socket(uint8_t family, int type)
{
	int fd = socket(family, type | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);

	if (fd < 0)
		return -1;
	/* This fails only without CAP_NET_ADMIN, and then nothing is steered either. */
	net_set_option(fd, SOL_SOCKET, SO_MARK, NET_CONTROL_MARK);
	if (set_ip_options(fd, family) && (type != SOCK_STREAM || set_tcp_options(fd)))
		return fd;
	return net_abandon(fd);
}

bool net_bind(int fd, const struct addr *addr, uint16_t port)
{
	struct sockaddr_storage sockaddr;
	socklen_t size = addr_to_sockaddr(addr, port, &sockaddr);

	return bind(fd, (struct sockaddr *)&sockaddr, size) == 0;
}

bool net_connect(int fd, const struct addr *addr, uint16_t port)
{
	struct sockaddr_storage sockaddr;
	socklen_t size = addr_to_sockaddr(addr, port, &sockaddr);

	return connect(fd, (struct sockaddr *)&sockaddr, size) == 0 || errno == EINPROGRESS;
}

int net_connect_result(int fd)
{
	int result;
	socklen_t size = sizeof(result);

	return getsockopt(fd, SOL_SOCKET, SO_ERROR, &result, &size) == 0 ? result : errno;
}

bool net_bind_device(int fd, const char *device)
{
	return !device || setsockopt(fd, SOL_SOCKET, SO_BINDTODEVICE, device, strlen(device)) == 0;
}

int net_listen(uint8_t family, uint16_t port, const char *device)
{
	int fd = net_socket(family, SOCK_STREAM);

	if (fd < 0)
		return -1;
	if (net_set_option(fd, IPPROTO_TCP, TCP_SAVE_SYN, true) && net_bind_device(fd, device) &&
	    net_set_option(fd, SOL_SOCKET, SO_REUSEPORT, device != NULL) &&
	    net_bind(fd, &(struct addr){ .family = family }, port) && listen(fd, SOMAXCONN) == 0)
		return fd;
	return net_abandon(fd);
}

static bool has_md5_option(struct reader tcp)
{
	read_skip(&tcp, sizeof(struct tcphdr));
	while (tcp.left) {
		uint8_t kind = read_u8(&tcp);

		if (kind == TCP_OPTION_MD5 || kind == TCPOPT_EOL)
			return kind == TCP_OPTION_MD5;
		if (kind != TCPOPT_NOP)
			read_skip(&tcp, (uint8_t)(read_u8(&tcp) - 2));
	}
	return false;
}

/* The kernel keeps the SYN's IP and TCP headers, except for a connection made with a SYN cookie. */
static void inspect_syn(int fd, struct net_arrival *arrival)
{
	uint8_t headers[256];
	socklen_t size = sizeof(headers);
	struct reader syn;

	if (getsockopt(fd, IPPROTO_TCP, TCP_SAVED_SYN, headers, &size) < 0 || !size)
		return;
	syn = reader_of(headers, size);
	if (arrival->remote.family == AF_INET) {
		arrival->ttl = headers[offsetof(struct iphdr, ttl)];
		read_skip(&syn, 4 * (headers[0] & 0xf));
	} else if (headers[offsetof(struct ip6_hdr, ip6_nxt)] == IPPROTO_TCP) {
		arrival->ttl = headers[offsetof(struct ip6_hdr, ip6_hlim)];
		read_skip(&syn, sizeof(struct ip6_hdr));
	} else {
		return;
	}
	arrival->is_signed = has_md5_option(syn);
}

int net_accept(int listener, struct net_arrival *arrival)
{
	struct sockaddr_storage remote = { 0 }, local = { 0 };
	int fd = accept4(listener, (struct sockaddr *)&remote, &(socklen_t){ sizeof(remote) },
			 SOCK_NONBLOCK | SOCK_CLOEXEC);

	if (fd < 0)
		return -1;
	if (getsockname(fd, (struct sockaddr *)&local, &(socklen_t){ sizeof(local) }) < 0)
		return net_abandon(fd);
	*arrival = (struct net_arrival){
		.local = addr_from_sockaddr(&local),
		.remote = addr_from_sockaddr(&remote),
	};
	inspect_syn(fd, arrival);
	return fd;
}

bool net_set_md5(int fd, const struct addr *remote, const char *key)
{
	struct tcp_md5sig signature = { 0 };
	bool done;

	addr_to_sockaddr(remote, 0, &signature.tcpm_addr);
	if (key) {
		signature.tcpm_keylen = strnlen(key, TCP_MD5SIG_MAXKEYLEN);
		memcpy(signature.tcpm_key, key, signature.tcpm_keylen);
	}
	done = setsockopt(fd, IPPROTO_TCP, TCP_MD5SIG, &signature, sizeof(signature)) == 0;
	explicit_bzero(&signature, sizeof(signature));
	return done || (!key && errno == ENOENT);
}

bool net_set_min_ttl(int fd, uint8_t family, int ttl)
{
	if (family == AF_INET)
		return net_set_option(fd, IPPROTO_IP, IP_MINTTL, ttl);
	return net_set_option(fd, IPPROTO_IPV6, IPV6_MINHOPCOUNT, ttl);
}
