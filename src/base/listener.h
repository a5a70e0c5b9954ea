/* A protocol's TCP port, on every IPv4 and IPv6 address. It borrows the loop. */
#pragma once

#include <event2/event.h>

#include "base/net.h"
#include "lib/error.h"

/* The function takes over the descriptor. */
typedef void listener_function(void *context, int fd, const struct net_arrival *arrival);

struct listener;

/* `device` is NULL for every interface. NULL on failure. A kernel without IPv6 is no failure. */
struct listener *listener_open(struct event_base *loop, uint16_t port, const char *device,
			       listener_function *accepted, void *context, struct error *error);
void listener_close(struct listener *listener);
/* Lets listeners for single interfaces open on the same port. */
void listener_share(struct listener *listener);

/* The TCP-MD5 key that connections from an address must have, or NULL for none. */
void listener_expect_key(struct listener *listener, const struct addr *remote, const char *key);
