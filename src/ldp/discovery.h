/* Where Hellos are sent, and the adjacencies that they keep. The speaker owns both. */
#pragma once

#include "ldp/ldp.h"
#include "lib/ldp/hello.h"

struct ldp_endpoint_key {
	uint8_t ifindex[4];	 /* in network order; 0 for a target */
	struct addr destination; /* all routers on the link, or the target */
};

/* One address family of an interface that is up and has an address in it, or one target. */
struct ldp_endpoint {
	struct ldp_endpoint_key key;
	uint32_t ifindex; /* 0 for a target */
	struct addr source;
	bool configured; /* false for a target that asked us, which lasts while it is heard */
	int membership;	 /* the I/O layer's */
	bool key_lapsed; /* its Hellos are signed with a key outside its lifetime */
	int send_error;	 /* the last Hello's errno, or 0 */
	msec_t next_hello;
	msec_t next_early_hello;
	LIST_HEAD(, ldp_adjacency) adjacencies;
};

struct ldp_adjacency {
	struct ldp_peer *peer;
	struct ldp_endpoint *endpoint;
	uint32_t ifindex; /* where its Hellos arrive, also if they are targeted */
	struct addr source;
	struct ldp_hello hello; /* the last one, with the transport address filled in */
	uint16_t holdtime;	/* negotiated, in seconds */
	msec_t expires;
	LIST_ENTRY(ldp_adjacency) of_endpoint;
	LIST_ENTRY(ldp_adjacency) of_peer;
};

/* 224.0.0.2 or ff02::2. */
struct addr ldp_all_routers(uint8_t family);
/* This router's transport address. */
const struct addr *ldp_transport(const struct ldp *ldp, uint8_t family);
bool ldp_runs_on(const struct config_interface *interface, uint8_t family);
/* What the config says about a link, or NULL. */
const struct config_interface *ldp_interface(const struct ldp *ldp, uint32_t ifindex);

struct ldp_endpoint *ldp_endpoint_find(const struct ldp *ldp, uint32_t ifindex,
				       const struct addr *destination);
/* The endpoint for a router that sends us targeted Hellos. NULL if the config does not accept it.
 */
struct ldp_endpoint *ldp_endpoint_accept(struct ldp *ldp, const struct addr *target);
/* Brings the next Hello forward, but not more than once a second. */
void ldp_endpoint_hurry(struct ldp *ldp, struct ldp_endpoint *endpoint);

struct ldp_adjacency *ldp_adjacency_find(const struct ldp_peer *peer,
					 const struct ldp_endpoint *endpoint);
/* Makes or refreshes the adjacency, and the peer if it is new. */
void ldp_adjacency_heard(struct ldp *ldp, struct ldp_endpoint *endpoint, uint32_t lsr_id,
			 uint32_t ifindex, const struct addr *source,
			 const struct ldp_hello *hello);
/* If the session cannot go on without the adjacency, `status` is what ends it. */
void ldp_adjacency_remove(struct ldp *ldp, struct ldp_adjacency *adjacency, enum ldp_status status);

void ldp_discovery_follow_links(struct ldp *ldp);
void ldp_discovery_reconfigure(struct ldp *ldp);
msec_t ldp_discovery_run(struct ldp *ldp);
void ldp_discovery_destroy(struct ldp *ldp);
