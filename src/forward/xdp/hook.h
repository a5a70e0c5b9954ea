/*
 * The programs on one interface. They never replace another program's. The XDP one is held by a
 * link, and goes when the process does, unless it is lasting: then the interface holds it.
 */
#pragma once

#include "forward/xdp/filter.h"
#include "forward/xdp/programs.h"

struct hook {
	const struct programs *programs;
	uint32_t mode; /* XDP_FLAGS_DRV_MODE or XDP_FLAGS_SKB_MODE, or 0 unless it is attached */
	int link_fd;   /* or -1, if it is lasting */
	struct filter filter;
	bool known_driver; /* it redirects frames, and sends redirected ones */
};

struct hook_place {
	uint32_t ifindex;
	const char *name;
	bool lasting;
};

/*
 * In native mode if the driver takes it, else in generic mode. A lasting hook replaces an earlier
 * daemon's in one step. On failure nothing is attached.
 */
bool hook_attach(struct hook *hook, const struct programs *programs, struct hook_place place,
		 struct netlink *netlink, struct error *error);
/* Accepts one that is all zeroes. */
void hook_detach(struct hook *hook, struct netlink *netlink);

/* Removes what an earlier daemon left, once its last frame has passed. `hook` is ours, or NULL. */
void hook_clear_former(struct hook *hook, uint32_t ifindex, struct netlink *netlink);
/* The interface's XDP program, if it is a whenced's. Else -1, with errno. */
int hook_open_program(uint32_t ifindex, uint32_t *mode);
