/* The messages by which an ingress leases SFLs from an egress. doc/measurement.md has the format.
 */
#pragma once

#include "lib/addr.h"
#include "lib/reader.h"
#include "lib/writer.h"

enum lease_type {
	LEASE_REQUEST = 1,
	LEASE_REFRESH,
	LEASE_WITHDRAW,
	LEASE_REPLY,
};

/* The values are those on the wire. */
enum lease_status {
	LEASE_GRANTED,
	LEASE_WITHDRAWN,
	LEASE_CHALLENGED,
	LEASE_REPLAYED,
	LEASE_UNAUTHORISED,
	LEASE_BAD_SIGNATURE,
	LEASE_OVER_QUOTA,
	LEASE_NO_LABELS,
	LEASE_NOT_EGRESS,
	LEASE_UNKNOWN,
	LEASE_STATUS_COUNT
};

struct lease_message {
	uint8_t type;
	uint8_t status;
	uint16_t lifetime; /* seconds */
	uint16_t port;	   /* for the reply */
	uint64_t id;	   /* of the lease */
	uint64_t token;	   /* pairs a reply with its request */
	uint64_t nonce;	   /* of the egress, since it started */
	uint64_t sequence;
	uint32_t original; /* the label that the SFLs stand for, or 0 for extra labels */
	uint32_t labels[2];
	struct addr requester;
	struct prefix fec;
};

/* `key` may be NULL in both. */
void lease_write(struct writer *out, const struct lease_message *message, const char *key);
/* False if this is no such message. Without a key, every one is authentic. */
bool lease_read(struct reader in, const char *key, struct lease_message *message, bool *authentic);

/* A fixed name, such as "over-quota". */
const char *lease_status_name(enum lease_status status);
