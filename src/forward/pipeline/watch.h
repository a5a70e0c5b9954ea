/* SPDX-License-Identifier: ISC OR GPL-2.0-or-later */
/* What is done to an SFL's packets besides counting them. Times are nanoseconds since 1970. */
#pragma once

#include <linux/types.h>
#include <stdbool.h>

#define SAMPLE_SIZE 96	 /* holds the ports behind two VLAN tags and the longest IPv4 header */
#define SAMPLE_QUEUE 256 /* samples that may wait for the daemon */

struct watch {
	__u32 sample_interval; /* 0 for no samples */
	bool timestamp;

	/* The pipeline's, and at first 0. CPUs share them without a lock. */
	__u32 skipped;
	__u64 first;
	__u64 latest;
};

struct watch_sample {
	__u64 time;
	__u32 label;
	__u32 length; /* as it was counted */
	__u32 size;
	__u8 bytes[SAMPLE_SIZE]; /* the start of its Ethernet frame, as that was passed on */
};
