/* The backend that forwards in user space, on any kernel. */
#pragma once

#include "forward/backend.h"

extern const struct backend_ops software_backend;
/* The same, with XDP in front of it. In a build without XDP, it fails to start. */
extern const struct backend_ops xdp_backend;
