#include "collector/series.h"

void totals_add_sample(struct totals *totals, const struct sample *sample)
{
	totals->sent += sample->sent;
	totals->lost += sample->lost;
	totals->unknown_blocks += sample->verdict > VERDICT_COUNTED;
}

void series_init(struct series *series, const struct window *window)
{
	*series = (struct series){ .samples = xcalloc(window->size, sizeof(struct sample)) };
}

void series_free(struct series *series)
{
	free(series->samples);
}

void series_record(struct series *series, const struct window *window, const struct sample *sample)
{
	series->samples[window->latest % window->size] = *sample;
	totals_add_sample(&series->totals, sample);
}

const struct sample *series_at(const struct series *series, const struct window *window,
			       uint32_t index)
{
	return &series->samples[(window->latest + 1 + index) % window->size];
}

static void add_delay(struct summary *summary, int32_t delay, uint64_t *changes)
{
	if (summary->delays++)
		*changes += llabs((int64_t)delay - summary->delay);
	else
		summary->min_delay = summary->max_delay = delay;
	summary->delay = delay;
	summary->min_delay = MIN(summary->min_delay, delay);
	summary->max_delay = MAX(summary->max_delay, delay);
}

struct summary series_summarise(const struct series *series, const struct window *window)
{
	struct summary summary = { 0 };
	uint64_t changes = 0;

	for (uint32_t i = 0; i < window->size; i++) {
		const struct sample *sample = series_at(series, window, i);

		totals_add_sample(&summary.totals, sample);
		summary.counted_blocks += sample->verdict == VERDICT_COUNTED;
		summary.verdict = sample->verdict;
		if (sample->has_delay)
			add_delay(&summary, sample->delay, &changes);
	}
	if (summary.delays > 1)
		summary.jitter = changes / (summary.delays - 1);
	return summary;
}
