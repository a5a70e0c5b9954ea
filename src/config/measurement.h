/* Measurements and synonymous flow labels as plain structs. The config owns all that they hold. */
#pragma once

#include "config/source_route.h"

/* How packets are told apart at the egress. */
enum meter_kind {
	METER_SOURCE,  /* by the source label */
	METER_SYNONYM, /* by an SFL in place of a route's label, or under an LSP's */
	METER_BEFORE,  /* by an aggregate SFL above the labels that an LSP carries */
	METER_AFTER,   /* or below them */
	METER_KIND_COUNT
};

/* Two are equal exactly when their bytes are. */
struct config_flow {
	char name[CONFIG_NAME_SIZE];
	char vrf[IF_NAMESIZE];
	char pseudowire[CONFIG_NAME_SIZE];
	struct prefix destination; /* or no address, for any of the VRF's VPN routes */
	struct addr egress;	   /* or no address */
	uint8_t kind;		   /* enum meter_kind */
	uint32_t labels[2];	   /* static SFLs, or zeroes */
	int16_t ttl;		   /* these two are -1 to follow the LSP label */
	int16_t tc;
};

/* A flow, and what may change without a fresh start. */
struct config_measured {
	struct config_flow flow;
	bool measure;
	uint32_t rotate_interval; /* seconds, or 0 */
};

/* What the egress does to an SFL's packets, besides counting them. */
struct config_sfl_actions {
	uint32_t sample_interval; /* or 0 */
	bool timestamp;
};

struct config_static_sfl {
	uint32_t label;
	struct config_sfl_actions actions;
	struct addr source;
	char pseudowire[CONFIG_NAME_SIZE];
	char vrf[IF_NAMESIZE];
};

struct config_measurement {
	uint32_t block_period; /* milliseconds */
	bool respond;
	struct tree flows; /* of struct config_measured */
	VEC(struct prefix) grant_to;
	uint16_t quota;
	uint16_t lifetime; /* seconds */
	char *key;	   /* or NULL */
	struct config_sfl_actions leased_actions;
	VEC(struct config_static_sfl) static_sfls;
};
