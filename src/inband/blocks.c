#include "inband/blocks.h"

static msec_t due_time(const struct block_clock *clock)
{
	return (msec_t)(clock->next + 1) * clock->period + clock->period / 2;
}

/* The last block that is due. */
static uint64_t last_due(const struct block_clock *clock, msec_t now)
{
	return (now - clock->period / 2) / clock->period - 1;
}

void block_clock_start(struct block_clock *clock, msec_t period, msec_t now)
{
	*clock = (struct block_clock){ period, .emptied = { now, now }, { true, true } };
	clock->next = last_due(clock, now) + 1;
}

msec_t block_clock_due(struct block_clock *clock, msec_t now)
{
	uint64_t last = last_due(clock, now);

	/* Two blocks are all that the counters hold. */
	if (clock->next + 1 < last)
		clock->next = last - 1;
	if (clock->next > last + 2) {
		clock->next = last + 1;
		clock->emptied[0] = clock->emptied[1] = 0;
	}
	return due_time(clock);
}

static bool is_on_time(const struct block_clock *clock, msec_t time, msec_t due)
{
	return time >= due - clock->period / 4 && time <= due + clock->period / 4;
}

enum inband_doubt block_clock_advance(struct block_clock *clock, msec_t now)
{
	msec_t due = due_time(clock);
	bool colour = clock->next++ % 2, first = clock->first_read[colour];
	bool whole = is_on_time(clock, clock->emptied[colour], due - 2 * clock->period);

	clock->emptied[colour] = now;
	clock->first_read[colour] = false;
	if (!whole && first)
		return INBAND_PARTIAL;
	return whole && is_on_time(clock, now, due) ? INBAND_TRUSTED : INBAND_MISTIMED;
}
