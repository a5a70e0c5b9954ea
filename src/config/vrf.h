/* The vrf list as plain structs. The config owns everything that they point to. */
#pragma once

#include <net/if.h>

#include "lib/addr.h"
#include "lib/vec.h"

/* What the global table is called where VRFs are named. */
#define CONFIG_GLOBAL_TABLE "default"

/* As the extended communities that they are (lib/bgp/vpn.h). */
struct config_route_targets {
	VEC(uint64_t) list;
};

struct config_vrf_route {
	struct prefix prefix;
	struct addr next_hop;
};

struct config_vrf {
	char name[IF_NAMESIZE];
	uint64_t distinguisher;
	struct config_route_targets import_targets;
	struct config_route_targets export_targets;
	uint16_t source_identifier; /* 0 for the router's */
	VEC(const struct config_interface *) interfaces;
	VEC(struct config_vrf_route) routes;
};
