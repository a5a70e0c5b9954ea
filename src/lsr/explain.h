/* Says in a sentence why a stack has, or lacks, a source label. */
#pragma once

#include "lsr/route.h"
#include "lsr/source_route.h"

struct explanation {
	char text[384];
};

/* `lsp` is NULL for a route of the kernel's that has none. */
struct explanation explain_lsp(const struct config *config, const struct lsp *lsp);
/* The route must be installed. */
struct explanation explain_route(const struct lsr *lsr, const struct lsr_route *route);
struct explanation explain_destination(const struct lsr *lsr,
				       const struct lsr_destination *destination);

/* Why a source route is down. */
struct explanation explain_fault(const struct lsr_source_route *route);
