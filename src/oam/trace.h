/*
 * Traces: a request for each TTL, which carries what the hop before said of the next (RFC 8029
 * section 4.6). One ends at the egress, at the first error, or after five silent hops in a row.
 */
#pragma once

#include "oam/prober.h"

/* NULL on failure. The caller frees it with trace_stop(). */
struct prober *trace_start(const struct oam *oam, const struct probe_settings *settings,
			   struct probe_observer observer, struct error *error);
void trace_stop(struct prober *prober);
