/*
 * The label information base: for each FEC, its route, what each peer said of it, and what we say.
 * The speaker owns the FECs, and frees each when nothing refers to it.
 */
#pragma once

#include "ldp/attributes.h"
#include "ldp/session.h"

/* One FEC on one session, in both directions. It holds its attributes, and the label sent. */
struct ldp_binding {
	const struct ldp_attributes *received; /* as they came, whatever the session allows */
	const struct ldp_attributes *sent;
	uint32_t received_label;  /* or LABEL_NONE */
	uint32_t sent_label : 21; /* or LABEL_NONE */
	bool queued : 1;
	bool released : 1; /* the peer gave the label back unasked, and is not sent it again */
	bool requested : 1;
	bool received_by_address : 1; /* in an LM-Address element */
	bool sent_by_address : 1;
	bool sources_claimed : 1; /* the SIs received are in the registry */
	bool received_stale : 1;  /* on an earlier session, and not since */
	bool sent_stale : 1;	  /* likewise */
};

struct ldp_fec {
	struct prefix prefix;
	uint16_t binding_count;
	uint32_t label : 21; /* what we advertise, or LABEL_NONE */
	bool local : 1;	     /* an address of this router */
	bool dirty : 1;	     /* it waits to be decided again */
	bool starved : 1;    /* it wants a label, and there is none */
	bool in_lsr : 1;
	bool egress : 1;
	bool by_address : 1; /* we advertise it in an LM-Address element */
	bool inexact : 1;    /* and in no other, since it has no route of its own */
	bool bypassed : 1;   /* its link is down, and its last decision stands */
	bool deferred : 1;   /* it keeps its entries from before a restart (restart.h) */
	const struct ldp_attributes *attributes; /* what we advertise with it */
	const struct kernel_route *route;	 /* or NULL */
	/* By the session's slot. Most routers have two peers or more, so two need no allocation. */
	struct ldp_binding first_bindings[2];
	struct ldp_binding *other_bindings;
};

void ldp_fecs_init(struct ldp *ldp, uint64_t seed);
/* The sessions go first. */
void ldp_fecs_destroy(struct ldp *ldp);

/* False for link-local, multicast and the like (RFC 7552 section 7.2). */
bool ldp_prefix_is_fec(const struct prefix *prefix);

/* Makes the FEC if it is new. The caller then marks it dirty. */
struct ldp_fec *ldp_fec_get(struct ldp *ldp, const struct prefix *prefix);
void ldp_fec_set_route(struct ldp *ldp, const struct prefix *prefix,
		       const struct kernel_route *route);
void ldp_fec_set_local(struct ldp *ldp, const struct addr *addr, bool local);
void ldp_fec_mark_dirty(struct ldp *ldp, struct ldp_fec *fec);
/* Frees the FEC if it has no route and no binding. */
void ldp_fec_collect(struct ldp *ldp, struct ldp_fec *fec);

/* `slot` is below the FEC's binding_count. */
static inline struct ldp_binding *ldp_binding_at(const struct ldp_fec *fec, size_t slot)
{
	const size_t first = ARRAY_SIZE(fec->first_bindings);

	return slot < first ? (struct ldp_binding *)&fec->first_bindings[slot]
			    : &fec->other_bindings[slot - first];
}

/* Makes the binding if it is new, which may move the FEC's others. */
struct ldp_binding *ldp_binding_get(struct ldp_fec *fec, const struct ldp_session *session);
/* NULL if there has never been one. */
struct ldp_binding *ldp_binding_find(const struct ldp_fec *fec, const struct ldp_session *session);

/* Decides a batch of dirty FECs, and returns when those on a bypass are next reviewed. */
msec_t ldp_fecs_run(struct ldp *ldp);
bool ldp_fecs_are_settled(const struct ldp *ldp);
