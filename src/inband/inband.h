/*
 * Hop-by-hop measurement with Flow-ID labels (RFC 9714): the flows that enter here, and the counts
 * of every Flow-ID that passes, a block at a time. It borrows the LSR, whose config it reads.
 *
 * How reports join, for one Flow-ID and one block:
 *
 * - A link lost what its OUT reports sent, less what the IN report at its far end received. The far
 *   end is the router and interface whose port has the OUT report's `next_hop`. Several OUT reports
 *   may lead to one port, and several leave a router under ECMP.
 * - A router lost the sum of its IN reports, less the sum of its OUT reports. The ingress has no IN
 *   report. Where the ID is popped, the OUT report has no interface.
 * - A block whose reports have all arrived lists all that the router counted. So if none is for the
 *   far end, and no later router saw the packets, the link lost them all.
 * - Where `next_hop` is no router's port, or its router is silent about packets that a later one
 *   saw, that router does not read the ID. The hop then ends at the IN reports that no OUT report
 *   leads to, of which `distance` tells the nearest.
 */
#pragma once

#include "base/clock.h"
#include "config/flow_id.h"
#include "lib/error.h"

#define INBAND_IDLE_BLOCKS 30 /* for which a place that saw a Flow-ID goes on reporting zeroes */

enum inband_role {
	INBAND_INGRESS,
	INBAND_TRANSIT,
	INBAND_EGRESS /* it pops the ID, so it may be a penultimate hop */
};

enum inband_direction {
	INBAND_IN,
	INBAND_OUT
};

/* The wire does not say which an ID is, so only the ingress knows. */
enum inband_layer {
	INBAND_LAYER_UNKNOWN,
	INBAND_TRANSPORT,
	INBAND_SERVICE
};

/*
 * One Flow-ID at one place in one block. Each ID of a flow that enters here has a report in every
 * block: while it has been sent nowhere, that is an OUT report of zeroes, with no interface.
 */
struct inband_report {
	uint32_t flow_id; /* where two IDs alternate, the even one */
	const char *name; /* of the flow at the ingress, else NULL */
	enum inband_layer layer;
	enum inband_role role;
	enum inband_direction direction;
	bool edge_to_edge; /* the T bit: only the ingress and the egress report */
	/* Routers from the ingress, which has 0, by the TTL. At the egress it may be too small. */
	uint8_t distance;

	uint32_t ifindex;	     /* or 0 for no interface */
	char interface[IF_NAMESIZE]; /* empty if there is none, or no longer */
	struct prefix address;	     /* the interface's first, IPv4 for choice; or none */
	struct addr next_hop;	     /* of an OUT report that has an interface */

	uint64_t packets;
	uint64_t bytes; /* under the label stack, so every router agrees */
	/* When the packet with the delay mark reached this router, in nanoseconds since 1970, or 0.
	 */
	uint64_t marked_at;
};

/* An address of an interface that carries labels. */
struct inband_port {
	uint32_t ifindex;
	char interface[IF_NAMESIZE];
	struct prefix address; /* with its host bits */
};

/* Why the counts of a block must not be compared with another router's. */
enum inband_doubt {
	INBAND_TRUSTED,
	INBAND_PARTIAL,	 /* counting began, or its settings changed, too late for this block */
	INBAND_MISTIMED, /* the daemon was held up, or the clock was stepped */
	INBAND_OVERFLOW	 /* there was no room for some counter */
};

/* All that a router counted in a block. There is one for every block, even with no reports. */
struct inband_block {
	uint64_t number; /* milliseconds since 1970 at its start, divided by the period */
	uint32_t period; /* milliseconds */
	enum inband_doubt doubt;
	const struct inband_report *reports; /* those of one Flow-ID are together */
	size_t report_count;
	const struct inband_port *ports;
	size_t port_count;
};

/* Packets of one five-tuple and DSCP that entered a capable LSP, and that no flow matched. */
struct inband_sighting {
	struct flow_match match; /* with host prefixes; the ports are 0 where it has none */
	uint64_t packets;	 /* in about the last block period */
	uint64_t bytes;
};

/* Called from inband_run(), half a block after each closes, and lent all. Either may be NULL. */
struct inband_observer {
	void (*block)(void *context, const struct inband_block *block);
	/*
	 * Only with flow-id/report-new-flows, for up to 4,096 flows a block. A flow is sighted
	 * again in each block, until it is measured.
	 */
	void (*sighting)(void *context, const struct inband_sighting *sighting);
	void *context;
};

struct inband;
struct lsr;

struct inband *inband_create(struct lsr *lsr);
/* Accepts NULL. */
void inband_destroy(struct inband *inband);
/* After the LSR has a new config. A provisioned flow that clashes with it is withdrawn. */
void inband_configure(struct inband *inband);
/* Before lsr_run(). Does what is due, and returns when it next has something to do. */
msec_t inband_run(struct inband *inband, msec_t now);
/* The observer is copied. NULL removes it. */
void inband_observe(struct inband *inband, const struct inband_observer *observer);

/*
 * Adds a controller's flow, which is copied, or replaces its flow of that name. It lasts until it
 * is withdrawn or the daemon stops. False, with nothing changed, if the flow is invalid, if another
 * has its name, match or an ID, or if there are FLOW_LIMIT already.
 *
 * Where two IDs alternate, an ID must be even, and takes the next one too. So a controller that
 * gives only even IDs suits every router.
 */
bool inband_provision(struct inband *inband, const struct flow_spec *flow, struct error *error);
/* False if no provisioned flow has the name. */
bool inband_withdraw(struct inband *inband, const char *name);
/* The provisioned flow whose name follows `name`, or with "" the first. Lent, or NULL. */
const struct flow_spec *inband_provisioned_after(const struct inband *inband, const char *name);
