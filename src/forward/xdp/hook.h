/*
 * The programs on one interface. The XDP one is held by a link, so it never replaces another
 * program's, and it goes when the process does.
 */
#pragma once

#include "forward/xdp/filter.h"
#include "forward/xdp/programs.h"

struct hook {
	int link_fd; /* or -1 */
	struct filter filter;
	bool native;
	bool direct; /* as in struct xdp_link */
};

/* In native mode if the driver takes it, else in generic mode. On failure nothing is attached. */
bool hook_attach(struct hook *hook, const struct programs *programs, uint32_t ifindex,
		 const char *name, struct netlink *netlink, struct error *error);
void hook_detach(struct hook *hook, struct netlink *netlink);
