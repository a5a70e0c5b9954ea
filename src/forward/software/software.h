/* The backend that forwards in user space, on any kernel. */
#pragma once

#include "forward/backend.h"

extern const struct backend_ops software_backend;
/* The same, with XDP in front of it. In a build without XDP, it fails to start. */
extern const struct backend_ops xdp_backend;

/*
 * The kernel backend's pipeline, which software_backend's functions work on. With graceful restart
 * it runs in XDP too, if that loads. `gate` is the descriptor of the gate's map.
 */
struct backend *software_create_behind(int gate, struct event_base *loop, struct kernel *kernel,
				       const struct config *config, struct error *error);
