/* Sockets that wait on one of the collector's addresses. The caller owns each. */
#pragma once

#include "lib/addr.h"
#include "lib/error.h"

/* Bound, and for SOCK_STREAM listening. -1 on failure, with the error under `purpose`. */
int endpoint_open(const char *purpose, const struct addr *address, uint16_t port, int type,
		  struct error *error);
