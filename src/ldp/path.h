/* Where a FEC goes from here: its next hops, their labels, and what they signal. */
#pragma once

#include "ldp/fec.h"

/* It borrows from the FEC's bindings. */
struct ldp_path {
	struct ldp_attribute_parts parts;
	bool by_address;		       /* it is an LM-Address FEC */
	uint32_t domain_label;		       /* the one that it should have, or LABEL_NONE */
	struct ldp_session *domain_advertiser; /* NULL where that is from the config */
	uint8_t own_sources[LDP_MAX_PDU_LENGTH];
	union lsp_buffer buffer; /* the LSP, but for its own labels */
};

/* False if the FEC has no route. */
bool ldp_path_find(struct ldp *ldp, const struct ldp_fec *fec, struct ldp_path *path);

/* Whether the session's peer is a next hop of the FEC. */
bool ldp_is_next_hop(const struct ldp_fec *fec, const struct ldp_session *session);
