/* The HTTP listener for Prometheus. It borrows the loop and the router. */
#pragma once

#include <event2/event.h>

#include "config/config.h"
#include "control/router.h"

struct metrics;

/* It listens nowhere until it is configured. */
struct metrics *metrics_create(struct event_base *loop, const struct router *router);
void metrics_destroy(struct metrics *metrics);

/*
 * Moves to the config's address. If that cannot be bound, it returns false and changes nothing, so
 * it serves as the last check before a reload takes effect.
 */
bool metrics_configure(struct metrics *metrics, const struct config *config, struct error *error);
