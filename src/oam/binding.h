/* What the control plane has bound to a FEC, for the responder to hold against the packet. */
#pragma once

#include "bgp/bgp.h"
#include "lib/oam/echo.h"

struct oam_binding {
	uint32_t label; /* LABEL_NONE where there is no mapping */
	bool egress;	/* the LSP is meant to end here */
	bool php;	/* and its label may have been popped before */
};

/* `bgp` may be NULL. Not for a Nil FEC. A generic one has the binding of `label`, if any is. */
struct oam_binding oam_binding(const struct lsr *lsr, const struct bgp *bgp,
			       const struct echo_fec *fec, uint32_t label);
