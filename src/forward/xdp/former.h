/*
 * The counters of an earlier daemon's programs, which go on forwarding until ours replace them.
 *
 * Ours share with them the maps that are keyed by source or by reason. Rows have other numbers
 * here, so their counts are carried over once the earlier programs have seen their last frame.
 */
#pragma once

#include "forward/xdp/counts.h"

struct former;

/* Before the programs are loaded. NULL if there are no earlier ones, or their maps differ. */
struct former *former_open(struct programs *programs, size_t cpus);
/* Accepts NULL. */
void former_close(struct former *former);
void former_carry_counts(struct former *former, struct counts *counts, struct tables *tables);
