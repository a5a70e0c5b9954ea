#include "base/net.h"

#include <errno.h>
#include <netinet/ip.h>
#include <netinet/tcp.h>
#include <unistd.h>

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

int net_socket(uint8_t family, int type)
{
	int fd = socket(family, type | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
	int saved_errno;

	if (fd < 0)
		return -1;
	/* This fails only without CAP_NET_ADMIN, and then nothing is steered either. */
	net_set_option(fd, SOL_SOCKET, SO_MARK, NET_CONTROL_MARK);
	if (set_ip_options(fd, family) && (type != SOCK_STREAM || set_tcp_options(fd)))
		return fd;
	saved_errno = errno;
	close(fd);
	errno = saved_errno;
	return -1;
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
