/*
 * The controller's end of the channels: it gives each router that connects its list of flows, and
 * writes the answers into the registry. It borrows the loop and the registry.
 */
#pragma once

#include <event2/event.h>

#include "collector/controller/registry.h"

struct routers;

/* NULL if it cannot listen. */
struct routers *routers_create(struct event_base *loop, struct registry *registry,
			       struct error *error);
/* Accepts NULL. */
void routers_destroy(struct routers *routers);

/* Each tells the flow's ingress, if it is connected, of a change that is in the state file. */
void routers_add(struct routers *routers, const struct managed_flow *flow);
void routers_remove(struct routers *routers, const struct managed_flow *flow);
/* After the last routers_remove() of a change: asks those routers to confirm it. */
void routers_commit(struct routers *routers);

/* The lowest ID from `first` up of a router that is connected, or 0. */
uint32_t routers_connected_from(const struct routers *routers, uint32_t first);
