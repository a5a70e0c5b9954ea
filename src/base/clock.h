/* Monotonic time in milliseconds. Only I/O code reads the clock; protocol logic is told the time.
 */
#pragma once

#include <stdint.h>
#include <time.h>

typedef int64_t msec_t;

#define SECONDS(count) ((msec_t)(count)*1000)
#define NEVER INT64_MAX

#define NANOSECONDS_PER_MILLISECOND 1000000
#define NANOSECONDS_PER_SECOND 1000000000ULL

static inline uint64_t nanoseconds_of(const struct timespec *time)
{
	return time->tv_sec * NANOSECONDS_PER_SECOND + time->tv_nsec;
}

static inline msec_t clock_now(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return SECONDS(now.tv_sec) + now.tv_nsec / 1000000;
}
