/* Gives a FEC its label, and says what we advertise for it. */
#pragma once

#include "ldp/fec.h"

/* Tells the LSR, and queues the FEC on every session if what we advertise has changed. */
void ldp_decide(struct ldp *ldp, struct ldp_fec *fec);
/* Takes the FEC's LSP and its label away. */
void ldp_retire(struct ldp *ldp, struct ldp_fec *fec);

uint32_t ldp_null_label(const struct ldp *ldp, uint8_t family);
