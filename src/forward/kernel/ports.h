/*
 * The links on which Linux takes labelled packets: each has the gate, and net.mpls.conf.*.input.
 * It borrows the mirror and the gate.
 */
#pragma once

#include "forward/kernel/gate.h"

struct ports;

/* NULL on failure, which includes a kernel that cannot attach the gate. */
struct ports *ports_create(const struct kernel *kernel, const struct gate *gate,
			   struct error *error);
/* Puts back what it changed. Accepts NULL. */
void ports_destroy(struct ports *ports);

/* As the next, and removes an earlier daemon's gate from each other link. */
void ports_take_charge(struct ports *ports, const struct config *config);
/* Follows the mirror and the config, and puts back what someone else changed. */
void ports_update(struct ports *ports, const struct config *config);
