#include "collector/matrix.h"

void matrix_init(struct matrix *matrix)
{
	*matrix = (struct matrix){ 0 };
	tree_init(&matrix->cells, offsetof(struct cell, reading));
}

void matrix_clear(struct matrix *matrix)
{
	tree_clear(&matrix->cells, free);
}

/* Repeated, or overtaken on its way. With a higher count, it is the clock that went back. */
static bool is_old_news(const struct ipfix_source *reading, const struct ipfix_source *latest)
{
	return reading->epoch == latest->epoch && reading->read_at <= latest->read_at &&
	       reading->packets <= latest->packets;
}

static void advance(struct cell *cell, const struct ipfix_source *reading)
{
	const struct ipfix_source *old = &cell->reading;
	double seconds = (double)(reading->read_at - old->read_at) / 1000;

	cell->has_rate = reading->epoch == old->epoch && reading->read_at > old->read_at &&
			 reading->packets >= old->packets && reading->bytes >= old->bytes;
	if (cell->has_rate) {
		cell->packet_rate = (double)(reading->packets - old->packets) / seconds;
		cell->byte_rate = (double)(reading->bytes - old->bytes) / seconds;
	}
	cell->reading = *reading;
}

void matrix_add(struct matrix *matrix, uint32_t egress, const struct ipfix_source *reading,
		msec_t now)
{
	struct cell fresh = { egress, reading->identifier, *reading, .heard_at = now };
	struct cell *cell = tree_find(&matrix->cells, &fresh);

	if (cell && is_old_news(reading, &cell->reading))
		return;
	if (cell) {
		advance(cell, reading);
		cell->heard_at = now;
	} else if (matrix->cells.count < MATRIX_MAX_CELLS) {
		tree_insert(&matrix->cells, xmemdup(&fresh, sizeof(fresh)));
	} else {
		matrix->refused++;
	}
}

void matrix_age(struct matrix *matrix, msec_t stale_before, msec_t gone_before)
{
	struct cell *cell;

	TREE_FOREACH(cell, &matrix->cells) {
		if (cell->heard_at < stale_before)
			cell->has_rate = false;
		if (cell->heard_at < gone_before)
			free(tree_remove(&matrix->cells, cell));
	}
}
