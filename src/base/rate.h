/* A limit on how often something is done. All zeroes is a fresh one. */
#pragma once

#include <stdbool.h>

#include "base/clock.h"
#include "lib/macros.h"

struct rate {
	int64_t spent_until; /* in microseconds */
};

/* Whether one more is allowed. After a pause, a second's worth may come at once. */
static inline bool rate_allows(struct rate *rate, uint32_t per_second, msec_t now)
{
	int64_t next = MAX(rate->spent_until, 1000 * now) + 1000000 / per_second;

	if (next > 1000 * (now + SECONDS(1)))
		return false;
	rate->spent_until = next;
	return true;
}
