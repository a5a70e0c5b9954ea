/* When to try a connection again. Its owner provides the struct, and borrows the loop for it. */
#pragma once

#include <event2/event.h>

#include "base/clock.h"
#include "base/random.h"
#include "lib/macros.h"

#define RETRY_FIRST 250
#define RETRY_LONGEST SECONDS(8)

struct retry {
	struct event *timer;
	msec_t delay; /* 0 after a success */
};

/* Each delay is twice the last, less up to a quarter, so that routers do not return in step. */
static inline void retry_later(struct retry *retry)
{
	msec_t wait;

	retry->delay = MIN(MAX(2 * retry->delay, RETRY_FIRST), RETRY_LONGEST);
	wait = retry->delay - arc4random_uniform(retry->delay / 4);
	event_add(retry->timer, &(struct timeval){ wait / 1000, wait % 1000 * 1000 });
}
