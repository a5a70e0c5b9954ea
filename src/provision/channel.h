/*
 * One connection between a router and its controller, at either end: TLS 1.3 with a pre-shared
 * key, whose identity is the router ID. It borrows the loop. The owner may close it inside `lost`,
 * but in no other handler.
 */
#pragma once

#include <event2/event.h>

#include "config/export.h"
#include "provision/message.h"

struct provision_handlers {
	/* The key of a router, lent; or NULL if it has none. */
	const struct provision_key *(*key)(void *owner, uint32_t router_id);
	/* The peer has proved that it has this router's key. */
	void (*ready)(void *owner, uint32_t router_id);
	/* Only after `ready`. It returns NULL, or why the connection must end. */
	const char *(*message)(void *owner, const struct provision_message *message);
	/* The owner must close the channel. The reason lasts until then. */
	void (*lost)(void *owner, const char *reason);
};

struct provision_channel;

/* The router's end. NULL on failure; see errno. */
struct provision_channel *provision_connect(struct event_base *loop,
					    const struct config_controller *controller,
					    uint32_t router_id,
					    const struct provision_handlers *handlers, void *owner);
/* The controller's end, which takes over the socket. NULL on failure; see errno. */
struct provision_channel *provision_accept(struct event_base *loop, int fd,
					   const struct provision_handlers *handlers, void *owner);
/* Accepts NULL. */
void provision_close(struct provision_channel *channel);

/* Only after `ready`. If the peer is too far behind, the channel is lost in a later turn. */
void provision_send(struct provision_channel *channel, const struct provision_message *message);
