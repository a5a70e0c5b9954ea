/* Judges each received Hello. One that is dropped is counted under its reason. */
#pragma once

#include "base/datagram.h"
#include "ldp/ldp.h"

struct ldp_drop_reason {
	const char *name;
	const char *description;
};

void ldp_datagram_input(struct ldp *ldp, const struct datagram *datagram, msec_t now);
const struct ldp_drop_reason *ldp_hello_drop_reason(enum ldp_hello_drop drop);
