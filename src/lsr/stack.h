/* The one place that composes label stacks. */
#pragma once

#include "lsr/pseudowire.h"
#include "lsr/route.h"
#include "lsr/source_route.h"

/* What a packet with the LSP's local label meets. False where the label needs no entry. */
bool stack_for_label(const struct lsr *lsr, const struct lsp *lsp, struct forward_entry *entry);
/* What an IP packet for the FEC meets. False where nothing is pushed, and the kernel routes it. */
bool stack_for_prefix(const struct lsr *lsr, const struct lsp *lsp, struct forward_entry *entry);

/* The same two for route.h. False where no path can be used. */
bool stack_for_label_route(const struct lsr *lsr, const struct lsr_route *route,
			   struct forward_entry *entry);
bool stack_for_route(const struct lsr *lsr, const struct lsr_route *route,
		     struct forward_entry *entry);

/* What an IP packet for `destination` meets on a source route that is up. False if it is too deep.
 */
bool stack_for_source_route(const struct lsr *lsr, const struct lsr_source_route *route,
			    const struct prefix *destination, struct forward_entry *entry);

/* One of these is set. */
struct stack_subject {
	const struct lsp *lsp;
	const struct lsr_route *route;
	const struct lsr_source_route *source_route;
};

/* What a label stands for. The pointers are good until the LSR next changes. */
struct stack_item {
	uint32_t label;			   /* perhaps implicit null */
	const struct prefix *fec;	   /* NULL for an SLI, an SL, or a route's outer label */
	const struct lsr_nexthop *nexthop; /* NULL unless the label is a route's */
};

struct stack_items {
	size_t count;
	struct stack_item list[2 * FORWARD_MAX_DEPTH];
};

/* What an IP packet for the subject meets, with the items of each path. False if it has none. */
bool stack_itemise(const struct lsr *lsr, struct stack_subject subject, struct forward_entry *entry,
		   struct stack_items items[FORWARD_MAX_PATHS]);

/*
 * What a frame from the attachment circuit meets, or a probe, which has no entropy label or SFL.
 * It has no path while the pseudowire is down.
 */
void stack_for_pseudowire(const struct lsr *lsr, const struct lsr_pseudowire *wire, bool of_probe,
			  struct forward_entry *entry);

/* The SI that the config wants pushed, or 0. `vrf` is NULL for the global table. */
uint16_t stack_wanted_source(const struct config *config, const struct config_vrf *vrf,
			     const struct prefix *prefix);
/* The SI that a path of the entry pushes, or 0. */
uint16_t stack_source(const struct forward_entry *entry);
