/* A speaker in memory, with scripted neighbors and a clock that the test moves. */
#pragma once

#include "bgp/peer.h"
#include "kernel/kernel.h"
#include "tests/unit/test.h"

#define ORIGIN_IGP "40 01 01 00"
#define EMPTY_PATH "40 02 00"
#define SLC "80 fa 00"
#define RD 0x0000fde800000001

/* A route as a scripted neighbor last heard it. */
struct heard {
	struct heard_key {
		uint8_t family;
		uint8_t distinguisher[8];
		struct prefix prefix;
	} key;
	struct bgp_labels labels;
	struct bgp_attrs *attrs;
};

/* The far end of one connection. */
struct wire {
	struct rig *rig;
	struct bgp_connection *connection; /* NULL once the speaker has closed it */
	struct bgp_peer *peer;
	bool deaf;			       /* it reads nothing */
	struct bgp_restart_capability restart; /* for its own OPEN */
	struct bgp_open open;		       /* the speaker's */
	struct tree routes;
	unsigned messages[BGP_ROUTE_REFRESH + 1]; /* by type */
	unsigned ends_of_rib;
	struct bgp_notification notification;
};

struct rig {
	struct config *config;
	struct config *forward_config;
	struct kernel *kernel;
	struct keeper *keeper; /* with forwarding/graceful-restart */
	struct forward *forward;
	struct lsr *lsr;
	struct bgp *bgp;
	msec_t now;
	VEC(struct wire *) wires;
	struct wire *outgoing; /* the speaker's latest attempt to connect */
	unsigned attempts;
	bool paused; /* the speaker runs only in rig_turn() */
};

/* What a neighbor announces. Without `attrs` it has an origin, and a path that suits the session.
 */
struct advert {
	enum bgp_family family;
	uint64_t distinguisher;
	const char *prefix;
	const char *next_hop; /* by default the neighbor's address */
	struct bgp_labels labels;
	const char *attrs; /* in hex */
	const char *more_attrs;
};

/* The text is what goes under whence:router besides the ID 192.0.2.1, with ' for ". */
PRINTF_LIKE(1, 2) struct rig *rig_start(const char *format, ...);
PRINTF_LIKE(2, 3) void rig_reload(struct rig *rig, const char *format, ...);
/* Also checks that the speaker leaves nothing behind in the LSR. */
void rig_stop(struct rig *rig);
/* Leaves the state file for the next rig_start(). */
void rig_kill(struct rig *rig);
/* One turn of the loop. Returns when the next is due. */
msec_t rig_turn(struct rig *rig);
/* Runs until nothing is left to do now. */
void rig_run(struct rig *rig);
void rig_pass(struct rig *rig, msec_t duration);

/* The neighbor connects. NULL if it is refused. */
struct wire *wire_dial(struct rig *rig, const char *address);
/* The speaker's attempt succeeds. */
struct wire *wire_answer(struct rig *rig);
void wire_open(struct wire *wire, const char *identifier);
/* Dials, and brings the session up with the address as identifier. */
struct wire *wire_establish(struct rig *rig, const char *address);
struct wire *wire_establish_gracefully(struct rig *rig, const char *address,
				       struct bgp_restart_capability restart);

/* Each of these runs the speaker afterwards. */
void wire_send(struct wire *wire, enum bgp_message_type type, const char *body);
void wire_announce(struct wire *wire, struct advert advert);
void wire_withdraw(struct wire *wire, struct advert advert);
void wire_end_rib(struct wire *wire, enum bgp_family family);
void wire_hang_up(struct wire *wire);

/* NULL for a route that it does not have. */
const struct heard *wire_heard(const struct wire *wire, struct advert advert);
void assert_attr(const struct heard *heard, enum bgp_attr attr, const char *expected);
