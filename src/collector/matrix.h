/* Traffic from each source to each egress, by the egresses' counters. The struct owns the cells. */
#pragma once

#include "base/clock.h"
#include "lib/ipfix/record.h"
#include "lib/tree.h"

#define MATRIX_MAX_CELLS 65536

struct cell {
	uint32_t egress; /* these two are the key */
	uint32_t identifier;
	struct ipfix_source reading; /* the latest */
	msec_t heard_at;
	bool has_rate; /* between the last two readings */
	double packet_rate;
	double byte_rate;
};

struct matrix {
	struct tree cells;
	uint64_t refused; /* readings for which there was no room */
};

void matrix_init(struct matrix *matrix);
void matrix_clear(struct matrix *matrix);
void matrix_add(struct matrix *matrix, uint32_t egress, const struct ipfix_source *reading,
		msec_t now);
/* A cell last heard of before the first time loses its rate, and before the second goes. */
void matrix_age(struct matrix *matrix, msec_t stale_before, msec_t gone_before);
