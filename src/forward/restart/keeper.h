/*
 * Keeps the forwarding state in a file, and gives it to the next daemon's backend.
 *
 * All that is restored is stale until it is set again. While the keeper holds it, an entry gives
 * way only to one that is as complete, and any other change to it waits for the sweep. A NULL
 * keeper keeps nothing, and holds nothing.
 */
#pragma once

#include "forward/forward.h"

/*
 * Raise this when a record, a label's role or an action changes its meaning, or struct feed_header
 * its layout. An upgrade across that is a cold start.
 */
#define KEEPER_STATE_VERSION 1

/* What the LSR wants to find again after a restart. Its bytes mean nothing here. */
enum memo_kind {
	MEMO_LABEL_OWNER,
	MEMO_PEER,
	MEMO_VRF, /* its name, by its id. The keeper writes these itself */
	MEMO_KIND_COUNT
};

/* It is lent its arguments, and must set nothing. */
typedef void memo_visitor(void *context, uint32_t number, const struct prefix *prefix,
			  struct reader value);

struct former_synonym {
	uint32_t label;
	uint32_t original;
};

struct former_synonyms {
	VEC(struct former_synonym) list;
};

struct backend;
struct keeper;

/* Reads the file. Whatever is wrong with that gives a cold start. */
struct keeper *keeper_open(const char *path);
/* Removes the file, if this daemon has written it. */
void keeper_close(struct keeper *keeper);

/* Whether the backend of that name wrote the file, for this router, boot and network namespace. */
bool keeper_is_of(const struct keeper *keeper, const char *backend, const struct config *config);
/*
 * Gives the backend, which it borrows, the entries in the file. False for a cold start, as when the
 * file is of another backend, router, boot or network namespace.
 */
bool keeper_restore(struct keeper *keeper, struct backend *backend, const struct config *config);
/* Once the backend forwards: logs how it started, and writes the file. */
bool keeper_begin(struct keeper *keeper, struct error *error);
/* Why nothing was restored, or NULL. */
const char *keeper_cold_reason(const struct keeper *keeper);

/* These two say whether the backend is to be given the entry now. */
bool keeper_set_label(struct keeper *keeper, uint32_t label, const struct forward_entry *entry);
bool keeper_set_route(struct keeper *keeper, uint16_t vrf, const struct prefix *prefix,
		      const struct forward_entry *entry);
/* A VRF that goes takes its stale entries with it. */
void keeper_set_vrf(struct keeper *keeper, uint16_t id, const struct config_vrf *vrf);
/* `prefix` may be NULL. An empty value removes the memo. */
void keeper_set_memo(struct keeper *keeper, enum memo_kind kind, uint32_t number,
		     const struct prefix *prefix, struct reader value);
void keeper_visit_memos(const struct keeper *keeper, enum memo_kind kind, memo_visitor *visit,
			void *context);
/* Appends the SFLs that end here. */
void keeper_list_synonyms(const struct keeper *keeper, struct former_synonyms *synonyms);
void keeper_commit(struct keeper *keeper);

/* Whether the earlier daemon used the label, and the sweep is still to come. */
bool keeper_reserves(const struct keeper *keeper, uint32_t label);
/* How many entries the sweep would now change or remove. */
size_t keeper_stale_count(const struct keeper *keeper);
/* Does a part of it, so that the loop can turn meanwhile. True once nothing is held. */
bool keeper_sweep(struct keeper *keeper);
