/* When to try a connection again. Its owner provides the struct, and borrows the loop for it. */
#pragma once

#include "base/random.h"
#include "base/timer.h"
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
	retry->delay = MIN(MAX(2 * retry->delay, RETRY_FIRST), RETRY_LONGEST);
	timer_after(retry->timer, retry->delay - arc4random_uniform(retry->delay / 4));
}
