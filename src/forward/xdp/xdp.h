/* The pipeline in XDP, as an accelerator for the software backend. */
#pragma once

#include "forward/software/accelerator.h"
#include "kernel/netlink.h"

/* Loads the programs, but touches no interface until it is started. NULL on failure. */
struct accelerator *xdp_create(struct error *error);
/*
 * The same, but they outlive the process, and take over from those of an earlier daemon. `gate` is
 * the kernel backend's map, which says what to leave to Linux, or -1.
 */
struct accelerator *xdp_create_lasting(int gate, struct error *error);
/* Removes the devices, hooks and filters that a killed daemon left. No other may be running here.
 */
void xdp_clear_remains(const struct kernel *kernel, struct netlink *netlink);

/* For giving the programs packets with BPF_PROG_TEST_RUN. */
const struct programs *xdp_programs(const struct accelerator *accelerator);
