/* The columns that `show measurements` and `measure` share. */
#pragma once

#include "control/view.h"
#include "measure/measure.h"

static inline void row_totals(struct row *row, const struct totals *totals)
{
	row_number(row, "sent", totals->sent);
	row_number(row, "lost", totals->lost);
	row_number(row, "blocks", totals->blocks);
	row_number(row, "unknown-blocks", totals->unknown_blocks);
}

static inline void row_delay(struct row *row, const struct delay *delay)
{
	if (delay->has_round_trip)
		row_number(row, "round-trip", delay->round_trip);
	if (delay->has_one_way)
		row_number(row, "one-way", delay->one_way);
}
