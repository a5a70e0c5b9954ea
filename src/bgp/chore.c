#include "bgp/chore.h"

#include "bgp/bgp.h"

/* Both count destinations. */
#define TURN 512
#define SLICE 4096

void bgp_chore_init(struct bgp_chore *chore, struct bgp_table *table, bgp_chore_function *work)
{
	*chore = (struct bgp_chore){ .table = table, .work = work };
}

static void dequeue(struct bgp_chore *chore)
{
	if (chore->queued)
		TAILQ_REMOVE(&chore->table->bgp->agenda.chores, chore, entry);
	chore->queued = false;
}

void bgp_chore_destroy(struct bgp_chore *chore)
{
	dequeue(chore);
	bitset_free(&chore->ids);
}

void bgp_chore_schedule(struct bgp_chore *chore)
{
	if (chore->queued || chore->held || !chore->ids.count)
		return;
	TAILQ_INSERT_TAIL(&chore->table->bgp->agenda.chores, chore, entry);
	chore->queued = true;
}

void bgp_chore_add_set(struct bgp_chore *chore, const struct bitset *ids)
{
	bitset_add_all(&chore->ids, ids);
	bgp_chore_schedule(chore);
}

void bgp_chore_add_table(struct bgp_chore *chore)
{
	bitset_add_range(&chore->ids, BGP_FIRST_DEST, chore->table->id_limit);
	bgp_chore_schedule(chore);
}

void bgp_chore_hold(struct bgp_chore *chore, bool held)
{
	chore->held = held;
	if (held)
		dequeue(chore);
	bgp_chore_schedule(chore);
}

struct bgp_dest *bgp_chore_next(struct bgp_chore *chore)
{
	struct bgp_dest *dest = NULL;

	for (; !dest && chore->allowance && chore->ids.count; chore->allowance--) {
		chore->cursor = bitset_next(&chore->ids, chore->cursor);
		bitset_remove(&chore->ids, chore->cursor);
		dest = bgp_dest_at(chore->table, chore->cursor);
	}
	return dest;
}

/* Returns how many destinations it took. */
static uint32_t take_turn(struct bgp_chore *chore, uint32_t allowance)
{
	dequeue(chore);
	chore->allowance = allowance;
	chore->work(chore);
	bgp_chore_schedule(chore);
	return allowance - chore->allowance;
}

void bgp_agenda_work(struct bgp_agenda *agenda)
{
	for (size_t done = 0; done < SLICE + agenda->arrivals && !TAILQ_EMPTY(&agenda->chores);)
		done += take_turn(TAILQ_FIRST(&agenda->chores), TURN);
	agenda->arrivals = 0;
}

void bgp_agenda_finish(struct bgp_agenda *agenda)
{
	while (!TAILQ_EMPTY(&agenda->chores))
		bgp_agenda_work(agenda);
}

void bgp_chore_finish(struct bgp_chore *chore)
{
	take_turn(chore, UINT32_MAX);
}
