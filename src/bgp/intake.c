#include "bgp/intake.h"

#include "bgp/import.h"

static void remove_routes(struct bgp_chore *chore)
{
	const struct bgp_intake *intake = CONTAINER_OF(chore, struct bgp_intake, removal);
	const struct bgp_path source = { .peer = intake->peer, .kind = BGP_LEARNED };

	for (struct bgp_dest *dest; (dest = bgp_chore_next(chore));)
		bgp_route_remove(intake->table, dest, bgp_route_find(dest, &source));
}

void bgp_intake_init(struct bgp_intake *intake, struct bgp_peer *peer, struct bgp_table *table)
{
	*intake = (struct bgp_intake){ .peer = peer, .table = table };
	bgp_chore_init(&intake->removal, table, remove_routes);
	bgp_chore_init(&intake->review, table, bgp_import_again);
}

void bgp_intake_destroy(struct bgp_intake *intake)
{
	bitset_free(&intake->current);
	bitset_free(&intake->stale);
	bgp_chore_destroy(&intake->removal);
	bgp_chore_destroy(&intake->review);
}

void bgp_intake_note(struct bgp_intake *intake, const struct bgp_dest *dest)
{
	bitset_add(&intake->current, dest->id);
	bitset_remove(&intake->stale, dest->id);
	bitset_remove(&intake->removal.ids, dest->id);
}

void bgp_intake_forget(struct bgp_intake *intake, const struct bgp_dest *dest)
{
	bitset_remove(&intake->current, dest->id);
	bitset_remove(&intake->stale, dest->id);
	bitset_remove(&intake->removal.ids, dest->id);
	bitset_remove(&intake->review.ids, dest->id);
}

void bgp_intake_age(struct bgp_intake *intake)
{
	bgp_intake_remove_stale(intake);
	intake->stale = intake->current;
	intake->current = (struct bitset){ 0 };
	intake->complete = false;
}

void bgp_intake_remove_stale(struct bgp_intake *intake)
{
	bgp_chore_add_set(&intake->removal, &intake->stale);
	bitset_free(&intake->stale);
}

void bgp_intake_review(struct bgp_intake *intake)
{
	bgp_chore_add_set(&intake->review, &intake->current);
	bgp_chore_add_set(&intake->review, &intake->stale);
}
