/*
 * The SI LSAs of other routers. Each names its router's SIs in the registry, and vouches for that
 * router's SLC (source label draft, sections 6.3 and 7). It owns its entries, and borrows the LSR.
 */
#pragma once

#include "lib/ospf/api.h"
#include "lsr/lsr.h"

struct ospf_lsa {
	struct ospf_lsa_key {
		uint32_t router, area, opaque_id; /* in network order */
	} key;
	VEC(uint16_t) identifiers; /* never empty */
};

struct ospf_database {
	struct lsr *lsr;
	struct tree lsas; /* of struct ospf_lsa */
};

void ospf_database_init(struct ospf_database *database, struct lsr *lsr);
void ospf_database_update(struct ospf_database *database, const struct ospf_api_message *message);
void ospf_database_clear(struct ospf_database *database);
