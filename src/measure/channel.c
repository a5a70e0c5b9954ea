#include "measure/channel.h"

#include <linux/sockios.h>
#include <sys/ioctl.h>

#include "base/datagram.h"
#include "base/net.h"
#include "forward/address.h"
#include "lib/measure/message.h"

#define DATAGRAMS_PER_TURN 32

static void on_readable(int fd, UNUSED short events, void *context)
{
	struct channel *channel = context;
	uint8_t bytes[MESSAGE_MAX];
	struct datagram datagram;
	struct timespec time;

	for (int i = 0;
	     i < DATAGRAMS_PER_TURN && datagram_receive(fd, &datagram, bytes, sizeof(bytes)); i++) {
		if (ioctl(fd, SIOCGSTAMPNS, &time))
			clock_gettime(CLOCK_REALTIME, &time);
		channel->hear(channel, datagram.bytes, &time);
	}
}

/* NULL on failure. */
static const struct channel_socket *socket_for(struct channel *channel, uint8_t family)
{
	struct channel_socket *socket = &channel->sockets[family == AF_INET6];
	struct sockaddr_in6 local = { 0 }; /* both families have the port in one place */

	if (socket->event)
		return socket;

	int fd = datagram_open(family, 0);

	if (fd >= 0 && getsockname(fd, (struct sockaddr *)&local, &(socklen_t){ sizeof(local) }))
		fd = net_abandon(fd);
	if (fd < 0)
		return NULL;
	ioctl(fd, SIOCGSTAMPNS, &(struct timespec){ 0 }); /* the first call turns stamping on */
	socket->port = ntohs(local.sin6_port);
	socket->event = event_new(channel->loop, fd, EV_READ | EV_PERSIST, on_readable, channel);
	event_add(socket->event, NULL);
	return socket;
}

void channel_close(struct channel *channel)
{
	net_unwatch(channel->sockets[0].event);
	net_unwatch(channel->sockets[1].event);
}

bool channel_return_path(struct channel *channel, const struct way *way, struct addr *address,
			 uint16_t *port, struct error *error)
{
	const struct lsr *lsr = channel->lsr;
	uint8_t family = way->via.gateway.family;
	const struct channel_socket *socket = socket_for(channel, family);

	if (!socket)
		return error_set(error, "cannot open a socket for the responses: %m");
	*port = socket->port;
	*address = way->sender.family == family ? way->sender
						: address_to_send_from(lsr->kernel, lsr->config,
								       way->via.ifindex, family);
	return address->family || error_set(error, "this router has no address for the responses");
}

bool channel_send(struct channel *channel, const struct way *way, const struct writer *packet,
		  struct error *error)
{
	struct forward_stack stack = way->stack;

	for (int i = 0; i < stack.depth; i++)
		stack.entries[i] &= ~mpls_entry(0, 0, true, 0);
	stack.entries[stack.depth++] = mpls_entry(LABEL_GAL, 0, true, 1);
	return forward_send(channel->lsr->forward, &way->via, &stack,
			    reader_of(packet->bytes, packet->used), error);
}

bool channel_reply(struct channel *channel, const struct addr *address, uint16_t port,
		   const struct writer *packet)
{
	const struct channel_socket *socket = socket_for(channel, address->family);
	struct datagram datagram = { .destination = *address,
				     .bytes = reader_of(packet->bytes, packet->used) };

	return socket && writer_ok(packet) && addr_is_unicast(address) &&
	       datagram_send(event_get_fd(socket->event), &datagram, port);
}
