/*
 * The latest packets that were sampled by SFL, reduced to their headers. Its owner provides the
 * struct, and all zeroes is an empty one. A reader keeps its own place, by number.
 */
#pragma once

#include "forward/forward.h"

#define SAMPLES_KEPT 512

struct sample {
	uint64_t time; /* in nanoseconds since 1970 */
	uint32_t label;
	uint32_t length;
	struct addr requester;
	struct addr source; /* or no address, and then nothing below, if it is not IP */
	struct addr destination;
	uint8_t protocol;
	bool has_ports;
	uint16_t source_port;
	uint16_t destination_port;
};

struct samples {
	uint64_t taken; /* and the number of the next */
	uint64_t lost;	/* before they were numbered */
	struct sample ring[SAMPLES_KEPT];
};

/* It takes the place of the oldest. */
void samples_add(struct samples *samples, const struct watch_sample *raw,
		 const struct addr *requester);

static inline uint64_t samples_oldest(const struct samples *samples)
{
	return samples->taken - MIN(samples->taken, SAMPLES_KEPT);
}

/* For a number from the oldest, and below `taken`. */
static inline const struct sample *samples_at(const struct samples *samples, uint64_t number)
{
	return &samples->ring[number % SAMPLES_KEPT];
}
