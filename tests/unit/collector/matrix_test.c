#include "collector/matrix.h"
#include "tests/unit/test.h"

static const struct cell *hear(struct matrix *matrix, uint64_t read_at, uint64_t epoch,
			       uint64_t packets)
{
	struct ipfix_source reading = { read_at, epoch, packets, 100 * packets, 1, 1001 };

	matrix_add(matrix, 9, &reading, read_at);
	return tree_first(&matrix->cells);
}

TEST(a_rate_takes_two_readings_of_one_epoch_in_order)
{
	struct matrix matrix;

	matrix_init(&matrix);
	ck_assert(!hear(&matrix, 1000, 7, 500)->has_rate);
	ck_assert_double_eq(hear(&matrix, 3000, 7, 900)->packet_rate, 200);
	ck_assert_double_eq(hear(&matrix, 2000, 7, 600)->byte_rate, 20000);
	ck_assert_uint_eq(hear(&matrix, 3000, 7, 900)->reading.packets, 900);
	ck_assert(!hear(&matrix, 4000, 8, 5000)->has_rate);
	ck_assert_double_eq(hear(&matrix, 5000, 8, 5010)->packet_rate, 10);
	matrix_clear(&matrix);
}

TEST(counts_go_on_when_an_egress_s_clock_is_set_back)
{
	struct matrix matrix;
	const struct cell *cell;

	matrix_init(&matrix);
	hear(&matrix, 3600000, 7, 100);
	hear(&matrix, 3601000, 7, 200);
	cell = hear(&matrix, 2000, 7, 300);
	ck_assert(!cell->has_rate && cell->reading.packets == 300);
	ck_assert_double_eq(hear(&matrix, 3000, 7, 350)->packet_rate, 50);
	matrix_clear(&matrix);
}

TEST(a_silent_egress_s_cell_loses_its_rate_and_then_goes)
{
	struct matrix matrix;
	const struct cell *cell;

	matrix_init(&matrix);
	hear(&matrix, 1000, 7, 0);
	cell = hear(&matrix, 2000, 7, 10);
	matrix_age(&matrix, 2000, 0);
	ck_assert(cell->has_rate);
	matrix_age(&matrix, 2001, 0);
	ck_assert(!cell->has_rate);
	matrix_age(&matrix, 3000, 2001);
	ck_assert_uint_eq(matrix.cells.count, 0);
	matrix_clear(&matrix);
}
