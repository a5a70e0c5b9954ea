/* The ingress's side of one lease: a pair of SFLs that it asks for, and keeps. A plain value. */
#pragma once

#include "lib/measure/lease.h"
#include "measure/channel.h"

struct lease {
	uint64_t id; /* 0 for no lease */
	uint64_t nonce;
	uint64_t token;	    /* of the message that is out */
	uint32_t labels[2]; /* zeroes until they are granted */
	unsigned attempts;  /* since the last grant */
	msec_t sent_at;
	msec_t send_at;
	msec_t expires_at; /* NEVER until they are granted */
	const char *refusal;
};

/* `nonce` is the egress's, or 0 where that is not known. */
struct lease lease_new(uint64_t nonce);
/* Sends the request or the refresh that is due at `send_at`. */
bool lease_renew(struct lease *lease, struct channel *channel, const struct target *target,
		 msec_t now, struct error *error);
/* Takes the reply with its token. Where the SFLs are no longer ours, it expires at once. */
void lease_hear(struct lease *lease, struct channel *channel, const struct lease_message *reply);
/* Tells the egress once, if it has granted anything, and leaves only the nonce. */
void lease_withdraw(struct lease *lease, struct channel *channel, const struct target *target);
