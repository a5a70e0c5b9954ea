/*
 * Domain-wide labels (draft-tian-mpls-lsp-source-route-01, section 7): which FEC each belongs to
 * here, and which FECs wait for one that another has. The speaker owns both tables.
 */
#pragma once

#include "ldp/fec.h"

/* An item of ldp->conflicts. */
struct ldp_conflict {
	struct prefix fec;
	uint32_t label;
	struct prefix owner; /* no address where it is another program's */
};

const char *ldp_conflict_owner(const struct ldp_conflict *conflict, struct addr_text *text);

void ldp_domain_init(struct ldp *ldp);
void ldp_domain_destroy(struct ldp *ldp);
/* Follows the range, and makes FECs for the addresses that the config binds by longest match. */
void ldp_domain_configure(struct ldp *ldp);

/*
 * True if the FEC may have the label, and then it holds it. Otherwise it is in conflict, and
 * `advertiser`, unless that is NULL, is told so.
 */
bool ldp_domain_claim(struct ldp *ldp, struct ldp_fec *fec, uint32_t label,
		      struct ldp_session *advertiser);
/* The FEC wants no domain-wide label. */
void ldp_domain_resign(struct ldp *ldp, const struct ldp_fec *fec);

/* Marks dirty each FEC whose label has come free. */
void ldp_domain_retry(struct ldp *ldp);
bool ldp_domain_may_retry(const struct ldp *ldp);
