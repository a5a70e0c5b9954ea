#include "collector/endpoint.h"

#include "base/net.h"

int endpoint_open(const char *purpose, const struct addr *address, uint16_t port, int type,
		  struct error *error)
{
	int fd = net_socket(address->family, type);

	if (fd >= 0 && net_bind(fd, address, port) &&
	    (type != SOCK_STREAM || !listen(fd, SOMAXCONN)))
		return fd;
	if (fd >= 0)
		net_abandon(fd);
	error_set(error, "%s: cannot listen on %s %s port %u: %m", purpose, ADDR_TEXT(address),
		  type == SOCK_STREAM ? "TCP" : "UDP", port);
	return -1;
}
