/*
 * The SFLs that end at this router: static ones, and those that it leases out. It borrows the LSR,
 * and owns its items, which views may read.
 */
#pragma once

#include "forward/restart/keeper.h"
#include "lib/measure/lease.h"
#include "lsr/lsr.h"
#include "measure/samples.h"

/* An item of grants->labels. */
struct grant {
	uint32_t key; /* the label in network order */
	uint32_t label;
	uint32_t original; /* held; or LABEL_NONE */
	struct addr source;
	struct prefix fec;
	uint64_t lease;	   /* 0 for a static SFL */
	msec_t expires_at; /* it forwards for LSR_LABEL_LINGER more */
	struct config_sfl_actions actions;
};

struct grants {
	struct lsr *lsr;
	struct tree labels;
	struct tree requesters;
	struct former_synonyms former; /* from before a graceful restart, and not yet adopted */
	uint64_t nonce;
	msec_t review_at; /* 0 after the config has changed */
	struct samples samples;
};

void grants_init(struct grants *grants, struct lsr *lsr);
void grants_destroy(struct grants *grants);
/* Follows the config, the original labels and the time. Returns when it next has work. */
msec_t grants_run(struct grants *grants, msec_t now);

/* Acts on a request, and turns it into the reply. */
void grants_answer(struct grants *grants, struct lease_message *message, bool authentic,
		   msec_t now);
/* Or NULL. */
const struct grant *grants_find(const struct grants *grants, uint32_t label);
