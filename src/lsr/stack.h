/* The one place that composes label stacks, and that says why one has or lacks a source label. */
#pragma once

#include "lsr/lsr.h"

struct explanation {
	char text[256];
};

/* What a packet with the LSP's local label meets. False where the label needs no entry. */
bool stack_for_label(const struct lsp *lsp, struct forward_entry *entry);

/* What an IP packet for the FEC meets. False where nothing is pushed, and the kernel routes it. */
bool stack_for_prefix(const struct config *config, const struct lsp *lsp,
		      struct forward_entry *entry);

/* The SI that this router pushes on the LSP, or 0. */
uint16_t stack_source(const struct config *config, const struct lsp *lsp);

/* A sentence on stack_source()'s answer. `lsp` is NULL for a route that has none. */
struct explanation stack_explain(const struct config *config, const struct lsp *lsp);
