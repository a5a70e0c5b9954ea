#include "inband/blocks.h"

#include "tests/unit/test.h"

/* The period is a second, so block 100 lasts from 100,000 to 101,000, and is due at 101,500. */
static void assert_read(struct block_clock *clock, msec_t now, uint64_t block,
			enum inband_doubt doubt)
{
	ck_assert_int_le(block_clock_due(clock, now), now);
	ck_assert_uint_eq(clock->next, block);
	ck_assert_int_eq(block_clock_advance(clock, now), doubt);
}

static struct block_clock running(void)
{
	struct block_clock clock;

	block_clock_start(&clock, 1000, 99600);
	assert_read(&clock, 100500, 99, INBAND_PARTIAL);
	assert_read(&clock, 101500, 100, INBAND_TRUSTED);
	assert_read(&clock, 102500, 101, INBAND_TRUSTED);
	return clock;
}

TEST(a_block_is_read_half_a_period_after_it_closes)
{
	struct block_clock clock = running();

	ck_assert_int_eq(block_clock_due(&clock, 102501), 103500);
}

TEST(a_block_that_another_clock_may_have_begun_before_the_start_is_partial)
{
	struct block_clock clock;

	block_clock_start(&clock, 1000, 99900);
	assert_read(&clock, 100500, 99, INBAND_PARTIAL);
	assert_read(&clock, 101500, 100, INBAND_PARTIAL);
	assert_read(&clock, 102500, 101, INBAND_TRUSTED);
}

TEST(a_late_reading_spoils_its_block_and_the_next_of_that_colour)
{
	struct block_clock clock = running();

	assert_read(&clock, 103751, 102, INBAND_MISTIMED);
	assert_read(&clock, 104750, 103, INBAND_TRUSTED);
	assert_read(&clock, 105500, 104, INBAND_MISTIMED);
	assert_read(&clock, 106500, 105, INBAND_TRUSTED);
	assert_read(&clock, 107500, 106, INBAND_TRUSTED);
}

TEST(after_the_clock_steps_either_way_both_colours_are_in_doubt_and_then_recover)
{
	struct block_clock clock = running();

	assert_read(&clock, 501600, 499, INBAND_MISTIMED);
	assert_read(&clock, 501600, 500, INBAND_MISTIMED);
	assert_read(&clock, 502500, 501, INBAND_MISTIMED);
	assert_read(&clock, 503500, 502, INBAND_TRUSTED);
	ck_assert_int_eq(block_clock_due(&clock, 50000), 50500);
	assert_read(&clock, 50500, 49, INBAND_MISTIMED);
	assert_read(&clock, 51500, 50, INBAND_MISTIMED);
	assert_read(&clock, 52500, 51, INBAND_TRUSTED);
}
