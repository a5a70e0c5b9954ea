/* UDP with the interface, both addresses and the TTL of each datagram. On failure, see errno. */
#pragma once

#include "lib/addr.h"
#include "lib/reader.h"

struct datagram {
	uint32_t ifindex; /* to send, 0 lets the route decide */
	struct addr source;
	struct addr destination;
	uint8_t ttl;	     /* only received */
	struct reader bytes; /* borrowed */
};

/* As net_socket(), and bound to the port. Its multicast stays on the link. -1 on failure. */
int datagram_open(uint8_t family, uint16_t port);
/*
 * Keeps an interface in a group until the caller closes the returned socket. Linux limits the
 * groups of one socket, and gives their datagrams to any that has the port. -1 on failure.
 */
int datagram_join(uint32_t ifindex, const struct addr *group);

/* False when none is waiting. The bytes are put in `buffer`. */
bool datagram_receive(int fd, struct datagram *datagram, void *buffer, size_t size);
bool datagram_send(int fd, const struct datagram *datagram, uint16_t port);
