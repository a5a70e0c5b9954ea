/*
 * The clients of the metrics: as much of HTTP/1.1 (RFC 9112) as one GET on a connection takes.
 * libevent's server can limit neither its connections nor the time that a request takes to arrive.
 */
#pragma once

#include <event2/event.h>

#include "control/router.h"

struct scrapes;

/* It borrows the loop and the router. */
struct scrapes *scrapes_create(struct event_base *loop, const struct router *router);
/* Cuts off the clients. */
void scrapes_destroy(struct scrapes *scrapes);
/* Takes over a connection that does not block. */
void scrapes_accept(struct scrapes *scrapes, int fd);
