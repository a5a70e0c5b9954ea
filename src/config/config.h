/*
 * Turns a configuration file into validated, plain structs, with every default filled in.
 *
 * The daemon owns the config. Each module's configure function is handed the new one while the old
 * one still exists, and may keep pointers into it until the next call.
 */
#pragma once

#include <net/if.h>
#include <stdbool.h>
#include <stdint.h>

#include "config/bgp.h"
#include "config/export.h"
#include "config/flow_id.h"
#include "config/measurement.h"
#include "config/pseudowire.h"
#include "config/source_route.h"
#include "config/vrf.h"
#include "lib/addr.h"
#include "lib/error.h"
#include "lib/prefix_list.h"
#include "lib/tree.h"
#include "lib/vec.h"

#define CONFIG_HIDDEN "(hidden)"   /* printed in place of a secret */
#define CONFIG_MAX_IDENTIFIERS 256 /* SIs of one router */

/* A boolean leaf that has no default, because it overrides a wider setting. */
enum override {
	OVERRIDE_UNSET,
	OVERRIDE_OFF,
	OVERRIDE_ON
};

enum backend_kind {
	BACKEND_AUTO,
	BACKEND_SOFTWARE,
	BACKEND_KERNEL,
	BACKEND_XDP,
	BACKEND_NONE
};

enum ttl_mode {
	TTL_UNIFORM,
	TTL_PIPE
};

/* All that the file says about one interface, from whichever lists name it. */
struct config_interface {
	char name[IF_NAMESIZE];
	bool mpls; /* carries labelled packets: in ldp/interface or forwarding/interface */
	bool boundary;
	bool redirect;
	bool circuit;		      /* of a pseudowire */
	const struct config_vrf *vrf; /* or NULL */
	bool ldp_ipv4;
	bool ldp_ipv6;
	bool ldp_slc;				      /* false on a boundary */
	const struct config_key_chain *ldp_key_chain; /* or NULL */
};

struct config_forwarding_restart {
	bool enabled;
	uint32_t recovery_time; /* seconds */
	const char *state_file; /* or NULL */
};

struct config_forwarding {
	enum backend_kind backend;
	enum ttl_mode ttl_mode;
	bool kernel_ecmp;
	struct config_forwarding_restart restart;
};

struct config_label_range {
	uint32_t first;
	uint32_t last;
};

struct config_code_points {
	uint32_t source_label_indicator;
	uint16_t ldp_slc_tlv;
	uint16_t ldp_si_tlv;
	uint16_t ldp_flc_tlv;
	uint8_t ldp_address_element;
	uint16_t ldp_address_capability;
	uint32_t ldp_conflict_status;
	uint8_t bgp_slc_attribute;
	uint8_t bgp_si_community; /* these two are subtypes */
	uint8_t bgp_capability_community;
	uint8_t ospf_si_opaque_type;
	uint16_t sfl_channel;
};

/* How to label the FECs that `prefix` covers. What the file leaves out is the router's setting. */
struct config_source_policy {
	struct prefix prefix;
	bool impose;
	uint16_t identifier; /* 0 for none */
};

struct config_source_mapping {
	uint16_t identifier;
	uint32_t router;
};

struct config_source_label {
	bool enabled;	     /* without the container, everything here is zero or empty */
	uint16_t identifier; /* 0 for none */
	bool egress;
	bool impose;
	struct tree policies;	   /* of struct config_source_policy */
	VEC(uint16_t) identifiers; /* every SI of this router, once, in ascending order */
	VEC(struct config_source_mapping) mappings;
};

struct config_entropy_label {
	bool egress;
	bool impose;
	bool hash_alone;
};

enum ldp_control_mode {
	LDP_ORDERED,
	LDP_INDEPENDENT
};

enum slc_aggregation {
	SLC_NEXT_HOPS,
	SLC_ALL_PEERS
};

struct config_hellos {
	uint16_t interval; /* these two in seconds */
	uint16_t holdtime;
	const struct config_key_chain *key_chain; /* or NULL */
};

/* The times are in seconds. */
struct config_ldp_restart {
	bool helper;
	uint16_t reconnect_time;
	uint16_t neighbor_liveness_time;
	uint16_t recovery_time;
};

struct config_ldp_limits {
	uint32_t adjacencies;
	uint32_t pending_connections;
	uint32_t mappings; /* these three for each peer */
	uint32_t tlv_bytes;
	uint32_t addresses;
};

struct config_ldp_peer {
	uint32_t lsr_id;
	enum override slc;
	bool gtsm;
	char *password;			     /* or NULL */
	const struct prefix_list *advertise; /* the peer's own, else the router's, else NULL */
};

struct config_ldp {
	bool enabled;
	struct addr ipv4_transport;
	struct addr ipv6_transport; /* no address turns LDP for IPv6 off */
	uint8_t preferred_family;   /* of a session with a dual-stack peer */
	enum ldp_control_mode control_mode;
	enum slc_aggregation slc_aggregation;
	bool explicit_null;
	bool gtsm;
	bool require_password;
	struct config_hellos link_hello;
	struct config_hellos targeted_hello;
	struct config_key_chain *key_chains; /* key_chain.h; the first of a list */
	char *sequence_file;		     /* or NULL */
	struct config_ldp_restart restart;
	struct config_ldp_limits limits;
	uint16_t session_holdtime; /* seconds */
	const struct prefix_list
		*accept_targeted; /* who else may start targeted discovery; NULL: nobody */
	const struct prefix_list *allocate;  /* NULL for every FEC */
	const struct prefix_list *advertise; /* NULL for every FEC */
	bool domain_php;
	struct tree domain_labels; /* of struct config_domain_label */
	VEC(struct addr) targets;
	VEC(struct config_ldp_peer) peers;
};

struct config_ospf {
	bool enabled;
	struct addr address; /* of ospfd's API */
	uint16_t port;
};

struct config_lsp_ping {
	bool respond;
	uint32_t rate_limit;		       /* replies a second */
	const struct prefix_list *accept_from; /* NULL for every source */
};

struct config_metrics {
	struct addr address; /* no address for no listener */
	uint16_t port;
};

struct config {
	uint32_t router_id;
	struct config_forwarding forwarding;
	struct config_label_range local_labels;
	struct config_label_range domain_labels; /* zeroes for none */
	struct config_code_points code_points;
	struct tree interfaces; /* of struct config_interface */
	VEC(struct prefix_list) prefix_lists;
	struct config_source_label source_label;
	struct config_entropy_label entropy_label;
	struct config_ldp ldp;
	struct config_ospf ospf;
	struct tree pseudowires;   /* of struct config_pseudowire */
	struct tree source_routes; /* of struct config_source_route */
	struct tree vrfs;	   /* of struct config_vrf */
	/* Routers that we exchange labels with by address. A link that one is on carries labels. */
	VEC(struct addr) label_peers;
	struct config_bgp bgp;
	struct config_lsp_ping lsp_ping;
	struct config_measurement measurement;
	struct config_flow_id flow_id;
	struct config_metrics metrics;
	struct config_export export;
	struct config_controller controller;
	struct config_document *document; /* for config_print() */
};

enum config_format {
	CONFIG_JSON,
	CONFIG_XML
};

/* Both return NULL and set the error if the file is refused. `name` is for the message. */
struct config *config_load(const char *path, struct error *error);
struct config *config_parse(const char *name, const void *bytes, size_t size, struct error *error);
/* As config_load(), but CONFIG_HIDDEN stands for the same secret of the running config. */
struct config *config_reload(const char *path, const struct config *running, struct error *error);
void config_free(struct config *config);

/* Text that reloads as the same config, but shows no secret. The caller frees it. */
char *config_print(const struct config *config, enum config_format format);

/* NULL where the file does not name it. */
const struct config_interface *config_interface(const struct config *config, const char *name);
const struct config_ldp_peer *config_ldp_peer(const struct config *config, uint32_t lsr_id);
const struct config_vrf *config_vrf(const struct config *config, const char *name);
const struct config_domain_label *config_domain_label(const struct config *config, uint32_t label);

bool config_is_domain_label(const struct config *config, uint32_t label);
