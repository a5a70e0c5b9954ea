/* The controller container of the collector's file. The settings borrow the document's strings. */
#pragma once

#include "base/clock.h"
#include "config/export.h"
#include "config/flow_id.h"

#define POLICY_NAME_SIZE 33

struct flow_policy {
	char name[POLICY_NAME_SIZE];
	uint32_t ingress; /* or 0 for any */
	struct flow_match match;
	bool transport;
	bool service;
	bool edge_to_edge;
	uint32_t max_flows;
};

struct router_key {
	uint32_t router_id; /* or 0 for every router that has none of its own */
	struct provision_key key;
};

struct controller_settings {
	bool enabled;
	uint16_t port;
	const char *state_file;
	VEC(struct router_key) keys; /* one for every router comes last */
	uint32_t first_id;	     /* both are even */
	uint32_t last_id;
	msec_t hold_time;
	msec_t idle_timeout;	    /* of a policy's flows */
	msec_t manual_idle_timeout; /* or 0 for never */
	VEC(struct flow_policy) policies;
};

struct lyd_node;

/* `node` is the container, or NULL. Free the settings even if this fails. */
bool controller_settings_read(struct controller_settings *settings, const struct lyd_node *node,
			      struct error *error);
void controller_settings_free(struct controller_settings *settings);
