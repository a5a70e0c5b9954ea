/* The BPF programs and their maps, as the skeleton that bpftool generates presents them. */
#pragma once

#include "forward/xdp/maps.h"
#include "lib/addr.h"
#include "lib/error.h"

#include "forward/xdp/programs.skeleton"

/* Keeps libbpf from writing to stderr. */
void programs_quieten(void);
/* programs__destroy() frees the result. NULL on failure. */
struct programs *programs_open(struct error *error);
/* Attaches nothing. `gate` is the kernel backend's map, or -1. */
bool programs_load(struct programs *programs, size_t cpus, int gate, struct error *error);

struct prefix_key programs_prefix_key(uint16_t vrf, const struct prefix *prefix);
