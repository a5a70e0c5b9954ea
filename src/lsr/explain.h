/* Says in a sentence why a stack has, or lacks, a source label. */
#pragma once

#include "lsr/pseudowire.h"
#include "lsr/route.h"
#include "lsr/source_route.h"

struct explanation {
	char text[384];
};

PRINTF_LIKE(1, 2) struct explanation say(const char *format, ...);

/* `lsp` is NULL for a route of the kernel's that has none. */
struct explanation explain_lsp(const struct config *config, const struct lsp *lsp);
/* The route must be installed. */
struct explanation explain_route(const struct lsr *lsr, const struct lsr_route *route);
struct explanation explain_destination(const struct lsr *lsr,
				       const struct lsr_destination *destination);

/* `lsp` is the one that carries the traffic, or NULL. */
struct explanation explain_entropy(const struct lsp *lsp);

/* Likewise. `entry` is what the prefix's packets meet, or NULL if nothing is pushed. */
struct explanation explain_flow_ids(const struct lsr *lsr, const struct config_vrf *vrf,
				    const struct prefix *prefix, const struct lsp *lsp,
				    const struct forward_entry *entry);

/* Why a source route is down. */
struct explanation explain_fault(const struct lsr_source_route *route);
/* Why this end of a pseudowire cannot forward. */
struct explanation explain_pseudowire_fault(const struct lsr_pseudowire *wire);
