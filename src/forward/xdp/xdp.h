/* The pipeline in XDP, as an accelerator for the software backend. */
#pragma once

#include "forward/software/accelerator.h"
#include "kernel/netlink.h"

/* Loads the programs, but touches no interface until it is started. NULL on failure. */
struct accelerator *xdp_create(struct error *error);
/* Removes the devices and filters that a killed daemon left. No other may be running here. */
void xdp_clear_remains(const struct kernel *kernel, struct netlink *netlink);

/* For giving the programs packets with BPF_PROG_TEST_RUN. */
const struct programs *xdp_programs(const struct accelerator *accelerator);
