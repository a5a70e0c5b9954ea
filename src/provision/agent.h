/*
 * The router's end of the controller channel. It makes the provisioned flows those of the
 * controller's list, and keeps them while the controller is away. It borrows the loop and the
 * measurement, and owns the list. Views may read it.
 */
#pragma once

#include "base/retry.h"
#include "config/config.h"
#include "provision/channel.h"

struct inband;

struct listed_flow {
	struct flow_spec spec;
	bool answered;
	char *refusal; /* or NULL */
};

struct agent {
	struct event_base *loop;
	struct inband *inband;
	struct config_controller config;
	uint32_t router_id;

	struct provision_channel *channel; /* or NULL */
	struct retry retry;
	bool synchronized; /* this connection's list is complete, and in force */
	struct tree flows; /* of struct listed_flow, by name */
	uint32_t refused;
	struct error problem; /* or empty */
};

/* Call agent_configure() next. */
struct agent *agent_create(struct event_base *loop, struct inband *inband);
/* Accepts NULL. The flows stay. */
void agent_destroy(struct agent *agent);
/* After inband_configure(). Without a controller in the config, its flows are withdrawn. */
void agent_configure(struct agent *agent, const struct config *config);
