/* libevent's timeouts, in milliseconds. The caller owns the event. */
#pragma once

#include <event2/event.h>

#include "base/clock.h"
#include "lib/macros.h"

/* A wait that is negative is over at once. */
static inline void timer_after(struct event *event, msec_t wait)
{
	wait = MAX(wait, 0);
	event_add(event, &(struct timeval){ wait / 1000, wait % 1000 * 1000 });
}

static inline void timer_at(struct event *event, msec_t deadline)
{
	timer_after(event, deadline - clock_now());
}
