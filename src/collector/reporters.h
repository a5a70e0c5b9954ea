/* The routers that have sent reports, and their interfaces' addresses. The struct owns them. */
#pragma once

#include "base/clock.h"
#include "lib/ipfix/record.h"
#include "lib/tree.h"

#define MAX_REPORTERS 4096
#define MAX_PORTS 262144

/* What became of a router's reports for one block. Only the first lets its counts be used. */
enum reporter_state {
	REPORTER_COMPLETE,
	REPORTER_SILENT,
	REPORTER_INCOMPLETE, /* some of its records did not arrive */
	REPORTER_PARTIAL,    /* these three are the router's own doubts */
	REPORTER_MISTIMED,
	REPORTER_OVERFLOW,
	REPORTER_LATE,
	REPORTER_EARLY,
	REPORTER_OTHER_PERIOD,
	REPORTER_NOT_MEASURING, /* it has never sent a block, so it owes none */
};

struct reporter {
	uint32_t id;
	char name[IPFIX_NAME_SIZE]; /* its host name, or empty */
	msec_t heard_at;
	uint64_t last_block;	     /* in which it measured, or 0 */
	enum reporter_state state;   /* in the latest block that was closed */
	enum reporter_state refusal; /* of a record since then; else REPORTER_SILENT */
	bool is_absent;		     /* it was waited for in that block, in vain */
	uint64_t complete_blocks;
	uint64_t missed_blocks;
	uint64_t not_sent; /* records that it says it dropped */
};

/* An interface of a router. All zeroes is none. */
struct end {
	uint32_t router;
	char interface[IF_NAMESIZE];
};

/* Each is listed under its address, and once more under no address, to be found by its index. */
struct reporter_port {
	struct port_key {
		struct addr address;
		uint8_t unused[3];
		uint32_t router;
		uint32_t ifindex;
	} key;
	struct end end;
	msec_t heard_at;
};

struct reporters {
	struct tree by_id;
	struct tree ports;
};

void reporters_init(struct reporters *reporters);
void reporters_clear(struct reporters *reporters);

/* Finds the router or adds it. NULL if there are too many. */
struct reporter *reporters_hear(struct reporters *reporters, uint32_t id, msec_t now);
void reporters_hear_port(struct reporters *reporters, uint32_t id,
			 const struct ipfix_interface *interface, msec_t now);
/* Drops the ports, and then the routers, that were last heard of before those times. */
void reporters_forget(struct reporters *reporters, msec_t ports_before, msec_t routers_before);

static inline bool reporter_is_well(const struct reporter *reporter)
{
	return reporter->state == REPORTER_COMPLETE || reporter->state == REPORTER_NOT_MEASURING;
}

bool reporter_is_complete(const struct reporters *reporters, uint32_t id);
bool reporter_is_absent(const struct reporters *reporters, uint32_t id);
/* The host name, or else the router ID. It lasts to the end of the enclosing block. */
#define REPORTER_NAME(reporters, id) reporter_name(reporters, id, &(struct addr_text){ "" })
const char *reporter_name(const struct reporters *reporters, uint32_t id, struct addr_text *out);

/* An interface that has not been announced is named by its index. */
struct end reporters_end(const struct reporters *reporters, uint32_t id, uint32_t ifindex);
/* The ports that have an address, one after another from NULL. Link-local ones may repeat. */
const struct reporter_port *reporters_next_port(const struct reporters *reporters,
						const struct addr *address,
						const struct reporter_port *previous);
