/*
 * Work that may cover a whole table, and so is done a slice at a time between turns of the loop.
 *
 * A chore is a set of a table's destinations, and a function that deals with them. Those that have
 * something to do take turns on the speaker's agenda. A chore borrows its table.
 */
#pragma once

#include <bsd/sys/queue.h>

#include "lib/bitset.h"

struct bgp_chore;
struct bgp_table;

/* Deals with what bgp_chore_next() gives. */
typedef void bgp_chore_function(struct bgp_chore *chore);

struct bgp_chore {
	struct bitset ids; /* those of free destinations are passed over */
	struct bgp_table *table;
	bgp_chore_function *work;
	uint32_t cursor;
	uint32_t allowance; /* what is left of its turn */
	bool held;
	bool queued;
	TAILQ_ENTRY(bgp_chore) entry;
};

struct bgp_agenda {
	TAILQ_HEAD(, bgp_chore) chores;
	size_t arrivals; /* routes read since the last slice, which grows to keep up with them */
};

void bgp_chore_init(struct bgp_chore *chore, struct bgp_table *table, bgp_chore_function *work);
void bgp_chore_destroy(struct bgp_chore *chore);

/* Puts it on the agenda if it has something to do, and is not held. */
void bgp_chore_schedule(struct bgp_chore *chore);
void bgp_chore_add_set(struct bgp_chore *chore, const struct bitset *ids);
void bgp_chore_add_table(struct bgp_chore *chore);
/* A chore that is held keeps its destinations, and gets no turn. */
void bgp_chore_hold(struct bgp_chore *chore, bool held);

static inline void bgp_chore_add(struct bgp_chore *chore, uint32_t id)
{
	if (bitset_add(&chore->ids, id) && !chore->queued)
		bgp_chore_schedule(chore);
}

/* Takes a destination out of the set. NULL ends the turn. */
struct bgp_dest *bgp_chore_next(struct bgp_chore *chore);

/* Does a few milliseconds' work. */
void bgp_agenda_work(struct bgp_agenda *agenda);
/* These two do not yield. */
void bgp_agenda_finish(struct bgp_agenda *agenda);
void bgp_chore_finish(struct bgp_chore *chore);
