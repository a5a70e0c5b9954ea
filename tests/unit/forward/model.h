/*
 * What a router should do to a packet, worked out from RFC 3032, RFC 3443 and the draft with no
 * help from the pipeline. It knows only the entries that model_program() sets.
 */
#pragma once

#include "tests/unit/forward/router.h"

enum {
	MODEL_SWAP = 100,  /* to 200, by CORE */
	MODEL_PHP,	   /* by OTHER_CORE, for IPv4 */
	MODEL_END,	   /* for IPv4 */
	MODEL_TO_BOUNDARY, /* swapped to 203 */
	MODEL_DEEP,	   /* replaced by 300 to 323, by CORE */
	MODEL_LAST = MODEL_DEEP,
	MODEL_CIRCUIT = 999, /* only with `circuit`: a pseudowire that ends at CUSTOMER */
};
/* 10.0.0.2 and 2001:db8::2 get <400, SLI, 1001>, by CORE. */

struct model_settings {
	uint32_t indicator;
	bool uniform;
	bool egress;
	bool from_boundary;
	bool entropy; /* the ingress pushes <400, ELI, EL, SLI, 1001>, and the model's EL is 0 */
	const struct forward_circuit *circuit;
};

void model_program(struct router *router, const struct model_settings *settings);
/* Both are what follows an Ethernet header. False unless the packet is passed on. */
bool model_forward(const struct model_settings *settings, bool labelled, const struct bytes *in,
		   struct bytes *out, uint16_t *type);
