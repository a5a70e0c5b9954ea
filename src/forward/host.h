/*
 * What forwarding needs of the host besides routes: its sysctls, and which labels other programs
 * have in its kernel. It follows both as they change. It borrows the loop, mirror and config.
 */
#pragma once

#include "forward/forward.h"

struct host;

/* Popped packets enter the kernel through devices whose names begin with `inlet`. NULL on failure.
 */
struct host *host_create(struct event_base *loop, struct kernel *kernel,
			 const struct config *config, const char *inlet, struct error *error);
/* Puts back the settings that it changed. Accepts NULL. */
void host_destroy(struct host *host);
void host_configure(struct host *host, const struct config *config);

bool host_has_label(const struct host *host, uint32_t label);
