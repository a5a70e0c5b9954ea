/* SPDX-License-Identifier: ISC OR GPL-2.0-or-later */
/* The gate's map, by label. XDP reads it too, and leaves to the gate what may be for Linux. */
#pragma once

#include <linux/types.h>

#define GATE_MAX_DEPTH 16 /* a deeper stack is left to the pipeline */

/* Any other setting is the size of the largest frame that Linux gets. */
enum {
	GATE_UNUSED,   /* the frame is left as it is */
	GATE_PIPELINE, /* Linux gets none */
	GATE_FOREIGN,  /* Linux gets all, for another program */
};

struct gate_slot {
	__u32 setting;
	__u32 ends; /* Linux routes the payload, and would drop an LSP ping */
	__u64 packets;
	__u64 bytes;
};
