/* SPDX-License-Identifier: ISC OR GPL-2.0-or-later */
/* Which IP protocols have ports. It also compiles for BPF. */
#pragma once

#include <linux/types.h>
#include <stdbool.h>

/* TCP, UDP, DCCP, SCTP and UDP-Lite all begin with their ports. */
static inline bool has_ports(__u8 protocol)
{
	return protocol == 6 || protocol == 17 || protocol == 33 || protocol == 132 ||
	       protocol == 136;
}
