/* A router's collectors and its controller as plain structs. The config owns what they hold. */
#pragma once

#include "config/source_route.h"
#include "lib/error.h"

/* Two are equal when their bytes are. */
struct config_collector {
	char name[CONFIG_NAME_SIZE];
	struct addr address;
	struct addr source; /* or no address */
	uint16_t port;
	bool tcp;
	uint8_t unused;
};

struct config_export {
	uint32_t enterprise;
	uint32_t queue_limit;	    /* records */
	uint16_t template_interval; /* seconds */
	VEC(struct config_collector) collectors;
};

/* The secret that a router and its controller share. Wipe it after use. */
struct provision_key {
	uint8_t bytes[32];
};

/* Two are equal when their bytes are. */
struct config_controller {
	struct addr address; /* no address for no controller */
	struct addr source;  /* or no address */
	uint16_t port;
	struct provision_key key;
};

struct lyd_node;

/* Reads the leaf `key`, or `key-file`. The parent is refused if it has neither. */
bool config_read_provision_key(const struct lyd_node *parent, struct provision_key *key,
			       struct error *error);
