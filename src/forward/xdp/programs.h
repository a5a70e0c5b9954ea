/* The BPF programs and their maps, as the skeleton that bpftool generates presents them. */
#pragma once

#include "forward/xdp/maps.h"
#include "lib/error.h"

#include "forward/xdp/programs.skeleton"

/* Keeps libbpf from writing to stderr. */
void programs_quieten(void);
/* Loads them, but attaches nothing. programs__destroy() frees the result. NULL on failure. */
struct programs *programs_load(size_t cpus, struct error *error);
