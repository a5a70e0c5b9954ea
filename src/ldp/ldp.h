/*
 * An LDP speaker (RFC 5036). It reads the kernel mirror, and gives LSPs and SIs to the LSR.
 *
 * It has no sockets and no clock. Datagrams (hello.h) and streams (session.h) come in through
 * functions and leave through struct ldp_io. An event only marks what changed, and ldp_run() does
 * the work. The speaker borrows all that it is given. Views may read its structs.
 */
#pragma once

#include <bsd/sys/queue.h>

#include "base/clock.h"
#include "config/config.h"
#include "kernel/kernel.h"
#include "lib/bitset.h"
#include "lib/intern.h"
#include "lib/reader.h"
#include "lsr/lsr.h"

struct ldp_endpoint;
struct ldp_sequences;
struct ldp_session;

/* None of these calls back into the speaker. Those that return int give 0 or an errno. */
struct ldp_io {
	/* Starts or stops receiving link Hellos on the endpoint's interface. */
	void (*join)(void *context, struct ldp_endpoint *endpoint, bool member);
	int (*send_hello)(void *context, const struct ldp_endpoint *endpoint, struct reader pdu);
	/* The TCP-MD5 key for connections from an address, or NULL. */
	void (*expect_key)(void *context, const struct addr *remote, const char *key);
	/* Later comes ldp_session_connected() or ldp_session_lost(). */
	int (*connect)(void *context, struct ldp_session *session, const char *key);
	void (*set_gtsm)(void *context, struct ldp_session *session, bool enforce);
	/* The session has output for ldp_session_output(). */
	void (*wake)(void *context, struct ldp_session *session);
	/* Sends the last bytes if it can, and forgets the session. */
	void (*close)(void *context, struct ldp_session *session, struct reader last);
	/* These two are used only with a key chain. */
	time_t (*time_of_day)(void *context);
	struct ldp_sequences *(*sequences)(void *context);
};

enum ldp_hello_drop {
	HELLO_MALFORMED,
	HELLO_NOT_ENABLED,
	HELLO_BAD_ADDRESS,
	HELLO_BAD_HOP_LIMIT,
	HELLO_OWN_LSR_ID,
	HELLO_LABEL_SPACE,
	HELLO_NOT_TARGETED,
	HELLO_BAD_TRANSPORT,
	HELLO_TRANSPORT_CONFLICT,
	HELLO_PREFERENCE_MISMATCH,
	HELLO_DUAL_STACK_CONFLICT,
	HELLO_TOO_MANY,
	HELLO_UNAUTHENTICATED,
	HELLO_UNKNOWN_KEY,
	HELLO_BAD_DIGEST,
	HELLO_REPLAYED,
	HELLO_NO_PASSWORD,
	HELLO_DROP_COUNT,
};

#define HELLO_ACCEPTED HELLO_DROP_COUNT

enum ldp_limit {
	LIMIT_ADJACENCIES,
	LIMIT_PENDING_CONNECTIONS,
	LIMIT_MAPPINGS,
	LIMIT_TLV_BYTES,
	LIMIT_ADDRESSES,
	LIMIT_COUNT,
};

struct ldp_refusals {
	uint64_t count;
	struct addr last_source;
	msec_t quiet_until; /* in the log */
};

struct ldp_review {
	bool running;
	bool all_fecs; /* are to be decided again, and not only those that wait */
	struct prefix next;
	VEC(struct ldp_session *) sessions;
	VEC(struct ldp_session *) waiting; /* for the next walk */
};

#define FAMILY_BIT(family) ((family) == AF_INET ? 1U : 2U)
#define BOTH_FAMILIES 3U

struct ldp {
	const struct config *config;
	struct kernel *kernel;
	struct lsr *lsr;
	const struct ldp_io *io;
	void *io_context;
	struct kernel_observer observer;
	msec_t now; /* as last told */
	bool links_changed;
	bool routes_changed;

	/* discovery.h */
	unsigned families; /* the FAMILY_BITs that discovery runs in */
	struct tree endpoints;
	size_t adjacency_count;
	uint32_t config_sequence;
	uint32_t hellos_sent;
	struct ldp_refusals hello_drops[HELLO_DROP_COUNT];

	/* peer.h and session.h */
	struct tree peers;
	struct tree transports;		    /* of each peer's transport.remote */
	TAILQ_HEAD(, ldp_session) sessions; /* those with a connection */
	VEC(struct ldp_session *) slots;    /* the operational and the retained ones, or NULL */
	struct bitset slots_in_use;	    /* by those, and by ones that have just ended */

	/* limits.h */
	struct ldp_refusals refusals[LIMIT_COUNT];

	/* restart.h */
	msec_t started;
	bool restarting;
	size_t deferred_fecs;

	/* address.h */
	struct tree own_addresses;
	struct tree peer_addresses;

	/* fec.h */
	struct tree fecs;
	struct slab fec_slab;
	VEC(struct ldp_fec *) dirty_fecs;
	size_t dirty_taken;
	bool all_fecs_dirty;
	bool waiting_fecs_dirty;  /* those that are starved, deferred or on a bypass */
	struct ldp_review review; /* review.h */
	struct intern_table attributes;
	size_t address_mappings; /* received in LM-Address elements */
	size_t bypassed_fecs;
	msec_t next_bypass_review;

	/* domain.h */
	struct tree domain_owners;
	struct tree conflicts;

	/* pseudowire.h */
	struct tree pseudowires;
	VEC(struct ldp_pseudowire *) dirty_pseudowires;
	bool pseudowires_starved; /* of labels */

	/* labels.h */
	struct tree resting_labels;
	TAILQ_HEAD(, ldp_resting_label) resting_order;
	size_t starved_fecs;
};

/* `seed` is for hashing, and should be random. */
struct ldp *ldp_create(const struct config *config, struct kernel *kernel, struct lsr *lsr,
		       const struct ldp_io *io, void *io_context, uint64_t seed);
/* Ends each session with a Shutdown, and takes back all that the LSR was given. */
void ldp_destroy(struct ldp *ldp);

/* Resets only the sessions whose identity, transport or key changes. Comes after lsr_configure().
 */
void ldp_configure(struct ldp *ldp, const struct config *config, msec_t now);
/* Does what is due, and returns when it next has something to do. */
msec_t ldp_run(struct ldp *ldp, msec_t now);

/* Resets one peer's session, or with 0 every one. False if there is no such peer. */
bool ldp_clear_peer(struct ldp *ldp, uint32_t lsr_id, msec_t now);
