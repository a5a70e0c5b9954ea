/*
 * A table's chores: choosing routes wherever something changed, and telling the LSR, the VRFs and
 * the peers' channels.
 */
#pragma once

#include "bgp/table.h"

void bgp_table_init_chores(struct bgp_table *table);
