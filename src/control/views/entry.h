/* The columns of a forwarding entry that several views have. */
#pragma once

#include "control/view.h"
#include "lsr/stack.h"

static inline void row_via(struct row *row, const struct kernel *kernel, const struct nexthop *via)
{
	row_addr(row, "next-hop", &via->gateway);
	row_link(row, "interface", kernel, via->ifindex);
}

static inline void row_stack(struct row *row, const struct forward_path *path)
{
	for (int i = 0; i < path->depth; i++)
		if (path->labels[i].role != LABEL_ROLE_ENTROPY) /* each flow has its own */
			row_label(row, "out-labels", path->labels[i].value);
}

static inline void row_source_label(struct row *row, const struct forward_entry *entry)
{
	if (stack_source(entry))
		row_number(row, "source-label", stack_source(entry));
}
