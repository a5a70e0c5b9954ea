/* The software backend's drop counters, which any thread may add to or read. */
#pragma once

#include <stdatomic.h>
#include <stdint.h>

#include "forward/pipeline/drop.h"

struct drops {
	_Atomic uint64_t packets[DROP_COUNT];
};
