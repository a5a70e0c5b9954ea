/* Pings: requests at an interval, each on the stack that real traffic has at that time. */
#pragma once

#include "oam/prober.h"

/* NULL on failure. The caller frees it with ping_stop(). */
struct prober *ping_start(const struct oam *oam, const struct probe_settings *settings,
			  struct probe_observer observer, struct error *error);
void ping_stop(struct prober *prober);
