/* Flows that are measured with Flow-ID labels, as plain structs. The config owns what they hold. */
#pragma once

#include "config/source_route.h"

#define FLOW_LIMIT 16384 /* flows that enter at one router, configured and provisioned together */

/* Which IP packets belong to a flow. Zeroes match any. Two are equal when their bytes are. */
struct flow_match {
	char vrf[IF_NAMESIZE]; /* empty for the global table, and for nothing else */
	struct prefix source;
	struct prefix destination;
	uint16_t source_port;
	uint16_t destination_port;
	uint8_t protocol;
	bool has_dscp;
	uint8_t dscp;
	uint8_t unused;
};

/* Two are equal when their bytes are, so a name is padded with zeroes. */
struct flow_spec {
	char name[CONFIG_NAME_SIZE];
	struct flow_match match;
	uint32_t transport_id; /* either may be 0, for none */
	uint32_t service_id;   /* pushed only under a VPN label */
	bool edge_to_edge;     /* the T bit: transit routers do not count it */
	uint8_t unused[3];
};
