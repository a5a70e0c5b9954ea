/*
 * The registry of source identifiers: which router each SI stands for, and who says so.
 * It owns its entries. Claims are counted, so each source_claim() needs its source_unclaim().
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "lib/tree.h"
#include "lib/vec.h"

#define SOURCE_FIRST_IDENTIFIER 16

/* Where claims conflict, the earlier origin names the source. */
enum source_origin {
	SOURCE_LOCAL,
	SOURCE_STATIC,
	SOURCE_LDP,
	SOURCE_BGP,
	SOURCE_OSPF
};

struct source_claim {
	enum source_origin origin;
	uint32_t router;
	uint32_t count;
};

struct source {
	uint16_t key; /* the identifier in network order */
	uint16_t identifier;
	VEC(struct source_claim) claims; /* never empty; by origin, then by router */
};

struct source_registry {
	struct tree sources; /* of struct source, by identifier */
};

void source_registry_init(struct source_registry *registry);
void source_registry_destroy(struct source_registry *registry);

void source_claim(struct source_registry *registry, uint16_t identifier, uint32_t router,
		  enum source_origin origin);
void source_unclaim(struct source_registry *registry, uint16_t identifier, uint32_t router,
		    enum source_origin origin);

/* NULL for an identifier that nobody claims. */
const struct source *source_find(const struct source_registry *registry, uint16_t identifier);
/* True when two routers claim it. */
bool source_in_conflict(const struct source *source);
const char *source_origin_name(enum source_origin origin);
