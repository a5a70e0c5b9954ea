/*
 * How messages travel: out under an LSP's labels and the GAL (RFC 5586), and back by UDP
 * (RFC 7876). Its owner provides the struct. It borrows the loop and the LSR.
 */
#pragma once

#include "lib/writer.h"
#include "measure/target.h"

struct channel {
	struct event_base *loop;
	struct lsr *lsr;
	/* Is lent each datagram, and the time of day when it came. */
	void (*hear)(struct channel *channel, struct reader bytes, const struct timespec *time);

	struct channel_socket {
		struct event *event; /* NULL until it is needed */
		uint16_t port;
	} sockets[2];	   /* for IPv4 and IPv6 */
	uint64_t sequence; /* of the last lease message */
};

void channel_close(struct channel *channel);

/* Where the egress is to reply. */
bool channel_return_path(struct channel *channel, const struct way *way, struct addr *address,
			 uint16_t *port, struct error *error);
/* `packet` begins with its channel header. */
bool channel_send(struct channel *channel, const struct way *way, const struct writer *packet,
		  struct error *error);
bool channel_reply(struct channel *channel, const struct addr *address, uint16_t port,
		   const struct writer *packet);
