/* Flows that are measured with Flow-ID labels, as plain structs. The config owns what they hold. */
#pragma once

#include "config/source_route.h"
#include "lib/error.h"
#include "lib/tree.h"

#define FLOW_LIMIT 16384 /* flows that enter at one router, configured and provisioned together */
#define FLOW_SHAPE_LIMIT 32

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

/* The routers at these addresses pop Flow-ID labels, whether or not their signal gets here. */
struct config_flow_egress {
	struct prefix prefix;
	uint8_t readable_depth;
};

struct config_flow_id {
	bool enabled;
	uint8_t readable_depth;
	bool read_service;
	bool penultimate_pop;
	bool two_ids;
	bool report_new_flows;
	int32_t clock_offset; /* microseconds */
	struct tree flows;    /* of struct flow_spec */
	struct tree egresses; /* of struct config_flow_egress */
};

struct config;

/* Whether the flow could be measured on this router, if it were the only one. */
bool flow_spec_check(const struct flow_spec *flow, const struct config *config,
		     struct error *error);
/* Equal for matches that name the same fields and prefix lengths. The greater is tried first. */
uint32_t flow_match_shape(const struct flow_match *match);
