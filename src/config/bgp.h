/* The bgp container as plain structs. The config owns everything that they point to. */
#pragma once

#include <net/if.h>

#include "lib/bgp/attr_codec.h"
#include "lib/bgp/community.h"
#include "lib/bgp/family.h"
#include "lib/prefix_list.h"
#include "lib/tree.h"

struct config_communities {
	VEC(struct bgp_community) list;
};

struct config_optional_number {
	bool set;
	uint32_t value;
};

/* Matches a route that meets each condition. An empty list is no condition; else any one will do.
 */
struct config_bgp_statement {
	const struct prefix_list *prefixes;
	struct config_communities communities;
	struct config_communities route_targets;
	bool accept;
	struct config_optional_number local_pref;
	struct config_optional_number med;
	struct config_communities remove;
	struct config_communities add;
};

/* The first statement that matches decides, and no match rejects. */
struct config_bgp_policy {
	const char *name;
	VEC(struct config_bgp_statement) statements;
};

/* VRFs may use the same addresses, so a customer's router is known by its interface too. */
struct bgp_endpoint {
	char interface[IF_NAMESIZE]; /* empty outside VRFs */
	struct addr address;
};

struct config_bgp_neighbor {
	struct bgp_endpoint remote;
	const char *vrf;	 /* or NULL */
	const char *description; /* or NULL */
	bool enabled;
	const char *shutdown_message; /* or NULL */

	/* A change in this group resets the session. */
	enum bgp_peer_kind kind;
	uint32_t peer_as;
	uint32_t local_as; /* the confederation's identifier towards an external peer */
	struct addr local_address;
	char *password;	 /* or NULL */
	uint8_t min_ttl; /* 0 without GTSM */
	uint16_t hold_time;
	bgp_family_set families;

	bool passive;
	uint16_t connect_retry;
	uint32_t max_prefixes; /* in each family */
	bool reflector_client;
	bool next_hop_self; /* true by default for an external peer */
	struct addr ipv4_next_hop;
	struct addr ipv6_next_hop;
	uint8_t max_labels; /* 0 leaves it to the session */
	bool replace_peer_as;
	bool sl_session;
	const struct config_bgp_policy *import;
	const struct config_bgp_policy *export;
};

/* The times are in seconds. */
struct config_bgp_restart {
	bool enabled;
	bool helper;
	uint16_t restart_time;
	uint16_t stale_routes_time;
	uint16_t selection_deferral_time;
};

struct config_bgp {
	bool enabled;
	uint32_t as;
	uint32_t public_as; /* the confederation's identifier, or else the same */
	uint32_t cluster_id;
	uint8_t maximum_paths;
	bool capability_community;
	struct config_bgp_restart restart;
	struct tree networks;			/* of struct prefix */
	VEC(struct config_bgp_policy) policies; /* "all" and "none" among them */
	struct tree neighbors;			/* of struct config_bgp_neighbor */
};
