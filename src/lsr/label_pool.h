/*
 * The platform label space. A label is in use while anyone holds it: its FEC, or a peer that has
 * not released it yet. Labels are handed out in rotation, so a freed one rests as long as it can.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "config/config.h"
#include "forward/forward.h"

enum label_use {
	LABEL_FOR_LDP_FEC,
	LABEL_FOR_BGP_ROUTE,
	LABEL_FOR_PSEUDOWIRE,
	LABEL_FOR_VRF,
};

/* What a label is for, in terms that hold after a restart. It has no padding; zero what is unused.
 */
struct label_owner {
	uint8_t use; /* enum label_use */
	struct prefix prefix;
	uint8_t detail[16]; /* such as a family and a route distinguisher, or a name */
};

struct label_pool {
	const struct forward *forward; /* knows the labels of other programs */
	struct config_label_range range;
	uint16_t *holds; /* by label */
	uint32_t next;
	uint32_t in_use;
	struct tree former; /* the labels that owners had before a restart, until the sweep */
	uint64_t bindings;  /* how many there have been, so that an owner's latest can be told */
	bool exhausted;	    /* the last search found none, and none has come back since */
};

void label_pool_init(struct label_pool *pool, const struct forward *forward);
void label_pool_destroy(struct label_pool *pool);
/* Labels that fall outside the new range stay good until they are dropped. */
void label_pool_set_range(struct label_pool *pool, struct config_label_range range);
/* At the sweep. */
void label_pool_forget_former(struct label_pool *pool);
bool label_in_range(const struct label_pool *pool, uint32_t label);

/* A label with one hold, or LABEL_NONE. */
uint32_t label_allocate(struct label_pool *pool);
/* The same, and after a graceful restart the very label that the owner had, if that is free. */
uint32_t label_allocate_for(struct label_pool *pool, const struct label_owner *owner);
/* That label, or LABEL_NONE. Until the sweep, no other owner is allocated it. */
uint32_t label_former(const struct label_pool *pool, const struct label_owner *owner);
/* Also true of one from before a restart that nobody has taken back. */
bool label_is_free(const struct label_pool *pool, uint32_t label);
/* Takes a hold on one particular label, which may be free. */
void label_claim(struct label_pool *pool, uint32_t label);
/* These two ignore reserved labels and LABEL_NONE. */
void label_hold(struct label_pool *pool, uint32_t label);
void label_drop(struct label_pool *pool, uint32_t label);

/* A label whose entry the forwarding plane refused stays allocated, but is not advertised. */
bool label_has_failed(const struct label_pool *pool, uint32_t label);
/* Those that failed or recovered since the protocols last ran: a tree of uint32_t, or NULL. */
const struct tree *labels_to_readvertise(const struct label_pool *pool);
