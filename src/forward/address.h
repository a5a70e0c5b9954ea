/* Which of the router's own addresses to send from. Each function may return no address. */
#pragma once

#include "config/config.h"
#include "kernel/kernel.h"

/* The link's first address that other routers can reach. `link` may be NULL. */
struct addr address_of_link(const struct kernel_link *link, uint8_t family);
/* The router ID, or LDP's IPv6 transport address, provided that a link has it. */
struct addr address_of_router(const struct kernel *kernel, const struct config *config,
			      uint8_t family);
/* The router's address, else the link's, else any link's in the global table. */
struct addr address_to_send_from(const struct kernel *kernel, const struct config *config,
				 uint32_t ifindex, uint8_t family);
