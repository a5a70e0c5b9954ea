/*
 * Judges an echo request by what the forwarding plane did with it, and by what the control plane
 * meant (RFC 8029 section 4.4). It does no I/O, and keeps no pointer.
 */
#pragma once

#include "oam/binding.h"

/* Sets the reply's codes and mappings, and its arrival where that is due. `bgp` may be NULL. */
void oam_validate(const struct lsr *lsr, const struct bgp *bgp,
		  const struct forward_arrival *arrival, const struct echo *request,
		  struct echo *reply);
