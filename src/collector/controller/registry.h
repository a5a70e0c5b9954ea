/*
 * The controller's flows and Flow-IDs, in memory. Its owner provides the struct, which owns the
 * flows and borrows the settings.
 *
 * An ID is free, a flow's, retired or foreign. A retired one is freed only when its ingress has
 * confirmed that it dropped the flow, and the hold time has passed since then.
 */
#pragma once

#include "collector/controller/settings.h"
#include "lib/tree.h"

struct flow_request {
	char name[CONFIG_NAME_SIZE]; /* padded with zeroes */
	uint32_t ingress;	     /* a router ID */
	struct flow_match match;
	bool transport; /* which IDs it needs */
	bool service;
	bool edge_to_edge;
	const struct flow_policy
		*policy; /* NULL for an operator's; else the flow is named after it */
};

enum flow_outcome {
	FLOW_DONE,
	FLOW_INVALID,
	FLOW_CONFLICT, /* another flow has the name or the match */
	FLOW_UNKNOWN,
	FLOW_NO_ROOM, /* the ingress has FLOW_LIMIT, or no ID is free */
	FLOW_NOT_SAVED,
};

enum flow_state {
	FLOW_PENDING, /* its ingress is not connected, or has not answered yet */
	FLOW_INSTALLED,
	FLOW_REFUSED,
};

/* What no two flows share. */
struct flow_place {
	uint32_t ingress;
	struct flow_match match;
};

struct managed_flow {
	struct flow_spec spec;
	struct flow_place place;
	char policy[POLICY_NAME_SIZE]; /* that made it; empty if an operator did */
	enum flow_state state;
	char *refusal; /* the ingress's reason while it is FLOW_REFUSED, else NULL */
	msec_t active_at;
	char *saved; /* its text in the state file, once that is known */
};

struct held_id {
	uint32_t key; /* the ID in network order */
	uint32_t id;
	struct managed_flow *flow; /* or NULL */
	uint32_t ingress;	   /* 0 for a foreign one: in use, but not allocated here */
	uint64_t serial;	   /* of its retirement */
	msec_t free_at;		   /* or NEVER */
};

struct registry {
	const struct controller_settings *settings;
	struct tree flows;     /* of struct managed_flow, by name */
	struct tree places;    /* of their struct flow_place, so by ingress */
	struct tree ids;       /* of struct held_id */
	struct tree ingresses; /* what is known of each */
	struct tree policies;  /* how many flows each has made */
	uint32_t next_id;      /* where the search for a free one starts */
	bool exhausted;	       /* the last search went round the whole range in vain */
	uint32_t foreign_ids;
	uint64_t serial; /* of the last retirement */
};

void registry_init(struct registry *registry, const struct controller_settings *settings);
void registry_free(struct registry *registry);

/* These return NULL where there is none. */
struct managed_flow *registry_find(const struct registry *registry, const char *name);
struct managed_flow *registry_find_id(const struct registry *registry, uint32_t flow_id);
struct managed_flow *registry_find_place(const struct registry *registry,
					 const struct flow_place *place);
/* The ingress's flow after `flow`, or with NULL its first. */
struct managed_flow *registry_next_at(const struct registry *registry, uint32_t ingress,
				      const struct managed_flow *flow);
uint32_t registry_count_of_policy(const struct registry *registry,
				  const struct flow_policy *policy);

/* Allocates its IDs. With FLOW_DONE, `flow` is the new one. */
enum flow_outcome registry_add(struct registry *registry, const struct flow_request *request,
			       msec_t now, struct managed_flow **flow, struct error *error);
/* For a flow that has its IDs already. Only with FLOW_DONE does the registry own it. */
enum flow_outcome registry_adopt(struct registry *registry, struct managed_flow *flow,
				 struct error *error);
/* Each takes the flow out, for the caller to free. The first is for one that no router knows. */
void registry_forget(struct registry *registry, struct managed_flow *flow);
void registry_retire(struct registry *registry, struct managed_flow *flow);
/* Undoes registry_retire(). */
void registry_restore(struct registry *registry, struct managed_flow *flow);
/* For an ID that was retired before a restart. False if it is invalid, or held already. */
bool registry_adopt_retired(struct registry *registry, uint32_t flow_id, uint32_t ingress);

/* The ingress has dropped the flows that were retired up to this serial. */
void registry_confirm(struct registry *registry, uint32_t ingress, uint64_t serial);
/* Some router reports the ID. `packets` says whether any had it. */
void registry_note_use(struct registry *registry, uint32_t flow_id, bool packets, msec_t now);
/* Frees the IDs whose time has come. True if one was retired, and so is in the state file. */
bool registry_sweep(struct registry *registry, msec_t now);

/* `refusal` is copied, and NULL in any other state. */
void managed_flow_set_state(struct managed_flow *flow, enum flow_state state, const char *refusal);
void managed_flow_free(struct managed_flow *flow);
const char *flow_state_name(enum flow_state state);
