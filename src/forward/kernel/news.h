/* Hears what other programs do to the kernel's MPLS table, its settings, tc, and our IP routes. */
#pragma once

#include <event2/event.h>

#include "kernel/netlink.h"

struct news;

/*
 * What `own` does is not reported. The handler is given NULL where messages were lost. Returns NULL
 * on failure.
 */
struct news *news_open(struct event_base *loop, const struct netlink *own, netlink_handler *handler,
		       void *context, struct error *error);
/* Accepts NULL. */
void news_close(struct news *news);
/* Reports what has come so far, without waiting for the loop. */
void news_read(struct news *news);
