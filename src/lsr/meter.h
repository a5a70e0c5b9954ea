/*
 * Meters: each puts an SFL, or a mark in the source label, on some of the traffic that enters here,
 * and counts it. The caller owns a meter, and lends it to the LSR until it is removed.
 */
#pragma once

#include "lsr/lsr.h"

/* The traffic whose innermost label is that of an LSP, or is a next hop's for its routes. */
struct meter_key {
	struct prefix egress; /* the FEC, or the next hop */
	uint8_t kind;	      /* enum meter_kind */
	bool of_routes;
	char vrf[IF_NAMESIZE];
	uint32_t label; /* of the routes, or LABEL_NONE */
};

struct lsr_meter {
	struct meter_key key;
	uint16_t number; /* in the forwarding plane */
	bool in_force;
	uint32_t label; /* the SFL or the SL, as it was last set */
};

static inline bool meter_is_aggregate(enum meter_kind kind)
{
	return kind == METER_BEFORE || kind == METER_AFTER;
}

/* The caller sets the kind. `vrf` is NULL for the global table. */
struct meter_key meter_key_of_lsp(const struct prefix *fec);
struct meter_key meter_key_of_label(const struct config_vrf *vrf, const struct addr *next_hop,
				    uint32_t label);

/* With its key set. It is not yet in force. False if another has that key, or all numbers do. */
bool lsr_add_meter(struct lsr *lsr, struct lsr_meter *meter);
void lsr_remove_meter(struct lsr *lsr, struct lsr_meter *meter);
/* Puts it in force. Once it is, this takes one write, however many entries have it. */
void lsr_set_meter(struct lsr *lsr, struct lsr_meter *meter, const struct forward_meter *setting);

/* Or NULL. */
const struct lsr_meter *lsr_meter_in_force(const struct lsr *lsr, struct meter_key key,
					   enum meter_kind kind);
