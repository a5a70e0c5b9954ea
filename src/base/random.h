/* Numbers that a peer cannot guess. */
#pragma once

#include <bsd/stdlib.h>
#include <stdint.h>

static inline uint64_t random_u64(void)
{
	uint64_t value;

	arc4random_buf(&value, sizeof(value));
	return value;
}
