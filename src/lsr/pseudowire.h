/*
 * The forwarding of pseudowires: an attachment circuit, the way to the peer, and the two labels.
 * The LSR owns one for each in the config, and LDP tells it what was signalled.
 */
#pragma once

#include "lsr/route.h"

/* What keeps this end from forwarding. */
enum pseudowire_fault {
	PSEUDOWIRE_READY,
	PSEUDOWIRE_NO_INTERFACE,
	PSEUDOWIRE_NOT_ATTACHED, /* the forwarding plane refused the interface */
	PSEUDOWIRE_INTERFACE_DOWN,
	PSEUDOWIRE_NO_LSP,
};

struct pseudowire_labels {
	uint32_t local;	 /* or LABEL_NONE; the caller holds it */
	uint32_t remote; /* LABEL_NONE unless both ends agree, and then nothing is forwarded */
	bool control_word;
	capability_set capabilities; /* of the peer, under its label */
};

/* An item of lsr->pseudowires. */
struct lsr_pseudowire {
	char name[CONFIG_NAME_SIZE];
	const struct config_pseudowire *config;
	struct lsr_nexthop *nexthop;
	struct forward_circuit circuit; /* its ifindex is 0 while it is not attached */
	uint16_t mtu;
	enum pseudowire_fault fault;
	struct pseudowire_labels labels;
};

void lsr_set_pseudowire(struct lsr *lsr, struct lsr_pseudowire *wire,
			struct pseudowire_labels labels);

/* Within the LSR. */

/* One with another peer or ID is made anew. They need reprogramming afterwards. */
void lsr_pseudowires_configure(struct lsr *lsr);
/* Sets lsr->pseudowires_changed if a fault or an MTU has. */
void lsr_pseudowires_reprogram(struct lsr *lsr, bool only_stale);
void lsr_pseudowires_destroy(struct lsr *lsr);
