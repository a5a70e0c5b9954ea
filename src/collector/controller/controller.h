/*
 * The controller of draft-ietf-mpls-inband-pm-encapsulation section 4: it allocates Flow-IDs, and
 * provisions each ingress with its flows. It borrows the loop and the settings.
 *
 * A flow that it hands out is lent until the next change, or the loop's next turn.
 */
#pragma once

#include <event2/event.h>

#include "collector/controller/registry.h"
#include "lib/ipfix/record.h"

struct controller;

/* Reads the state file, and listens for routers. NULL on failure. */
struct controller *controller_create(struct event_base *loop,
				     const struct controller_settings *settings,
				     struct error *error);
/* Accepts NULL. The routers keep their flows. */
void controller_destroy(struct controller *controller);

/*
 * Each changes all the flows or none, and returns once the state file has the change. That is a
 * write of the whole file, so many flows are best changed together. The ingress answers later, in
 * the flow's `state`.
 */
enum flow_outcome controller_add(struct controller *controller, const struct flow_request *requests,
				 size_t count, struct error *error);
enum flow_outcome controller_remove(struct controller *controller, const char *const *names,
				    size_t count, struct error *error);

/* For every record that a router exports. It learns of new flows, and of Flow-IDs in use. */
void controller_hear(struct controller *controller, const struct ipfix_record *record);

/* For its `flows`, registry_find() and registry_find_id(). */
const struct registry *controller_registry(const struct controller *controller);
/* The lowest ID above `after` of a router that is connected, or 0. */
uint32_t controller_next_router(const struct controller *controller, uint32_t after);
bool controller_reaches(const struct controller *controller, uint32_t router_id);
