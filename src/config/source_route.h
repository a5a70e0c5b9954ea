/* Domain-wide labels and source routes as plain structs. The config owns all that they point to. */
#pragma once

#include "config/vrf.h"

#define CONFIG_NAME_SIZE 48
#define CONFIG_MAX_HOPS 16

struct config_domain_label {
	struct prefix prefix;
	uint32_t label;
	bool longest_match;
};

struct config_source_route {
	char name[CONFIG_NAME_SIZE];
	VEC(struct prefix) hops; /* never empty */
	VEC(struct prefix) destinations;
	VEC(const struct config_vrf *) vrfs;
	char protects[IF_NAMESIZE]; /* or empty */
	uint16_t hold_time;	    /* seconds */
};
