/*
 * Local labels for FECs. A label that its FEC gives up rests for a while, and the FEC gets it back
 * if it returns, so that a flap renumbers nothing.
 */
#pragma once

#include "ldp/ldp.h"

#define LDP_LABEL_REST SECONDS(120)

void ldp_labels_init(struct ldp *ldp);
void ldp_labels_destroy(struct ldp *ldp);

/* The label that the FEC had before a restart, or LABEL_NONE. */
uint32_t ldp_label_former(const struct ldp *ldp, const struct prefix *fec);
/* A label with a hold for the caller, or LABEL_NONE if the range is used up. */
uint32_t ldp_label_take(struct ldp *ldp, const struct prefix *fec);
/* Takes over the caller's hold. Only a local label rests. */
void ldp_label_rest(struct ldp *ldp, const struct prefix *fec, uint32_t label);
/* False when ldp_label_take() is sure to fail. */
bool ldp_labels_may_be_free(const struct ldp *ldp);
msec_t ldp_labels_run(struct ldp *ldp);
