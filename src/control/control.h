/* The control socket, which serves whencectl. It borrows the loop and the router. */
#pragma once

#include <event2/event.h>

#include "control/router.h"
#include "lib/error.h"

#define CONTROL_MAX_CLIENTS 32

struct control;

/* Makes the socket appear, so call it once the router is ready. NULL on failure. */
struct control *control_create(struct event_base *loop, struct router *router, const char *path,
			       struct error *error);
/* Cuts off the clients, and removes the socket. */
void control_destroy(struct control *control);
