/*
 * Marks each packet with its VRF, by an nftables table. Without a VRF device, the mark is all that
 * the kernel carries over from a packet to its own answer. The caller owns the list.
 */
#pragma once

#include <net/if.h>
#include <stdint.h>

#include "lib/error.h"
#include "lib/vec.h"

#define MARKS_SETTINGS 4

struct marked_interface {
	char name[IF_NAMESIZE];
	uint32_t mark;
};

struct marked_interfaces {
	VEC(struct marked_interface) list;
};

/* Starts as zeroes. */
struct marks {
	bool turned_on[MARKS_SETTINGS];
};

/*
 * What comes in by an interface gets its mark, and nothing else is forwarded out of it. It replaces
 * the table in one step. An empty list removes it, and puts the sysctls back.
 */
bool marks_apply(struct marks *marks, const struct marked_interfaces *interfaces,
		 struct error *error);
