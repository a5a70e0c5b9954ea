/*
 * The sequence numbers of authenticated Hellos: ours, and the last of each sender. They live in a
 * mapped file, so each change outlasts the daemon at no cost. The caller owns the table.
 */
#pragma once

#include <time.h>

#include "lib/addr.h"
#include "lib/error.h"

/* Past this many, the sender that has been silent longest is forgotten. */
#define LDP_MAX_SENDERS 16384

/* Link and targeted Hellos take different paths, and may overtake one another. */
struct ldp_sender {
	uint32_t lsr_id; /* in network order */
	struct addr source;
	bool targeted;
	uint8_t zeroes[2];
};

struct ldp_sequences;

/*
 * With no path they are kept in memory. Our numbers go on from the file's, or from the time of day
 * if that is higher. NULL on failure.
 */
struct ldp_sequences *ldp_sequences_open(const char *path, const struct timespec *now,
					 struct error *error);
/* Accepts NULL. */
void ldp_sequences_close(struct ldp_sequences *sequences);
/* Whether they were opened with this path, which may be NULL. */
bool ldp_sequences_are_in(const struct ldp_sequences *sequences, const char *path);
/* Takes on each number that is higher in `other`. */
void ldp_sequences_merge(struct ldp_sequences *sequences, const struct ldp_sequences *other);

uint64_t ldp_sequence_next(struct ldp_sequences *sequences);
/* Records the number, if it is above the sender's last. */
bool ldp_sequence_accept(struct ldp_sequences *sequences, const struct ldp_sender *sender,
			 uint64_t sequence);
/* Whether a number is recorded for the sender, of either kind of Hello. */
bool ldp_sequences_know(const struct ldp_sequences *sequences, struct ldp_sender sender);
/* One router's, or with 0 everybody's. False if there were none. */
bool ldp_sequences_forget(struct ldp_sequences *sequences, uint32_t lsr_id);
