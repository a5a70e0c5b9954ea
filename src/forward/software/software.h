/* The backend that forwards in user space, on any kernel. */
#pragma once

#include "forward/backend.h"

extern const struct backend_ops software_backend;
