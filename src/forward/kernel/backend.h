/* The kernel backend: Linux forwards what it can, and a pipeline backend inside does the rest. */
#pragma once

#include "forward/backend.h"

extern const struct backend_ops kernel_backend;
