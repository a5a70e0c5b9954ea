/* Keys for LDP's Hellos, and which of them apply at a time of day. The config owns them. */
#pragma once

#include <time.h>

#include "config/node.h"
#include "lib/ldp/auth.h"

/* Seconds since the epoch, from `start` to just before `end`. */
struct config_lifetime {
	int64_t start;
	int64_t end;
};

struct config_key {
	struct ldp_key key;
	struct config_lifetime send;
	struct config_lifetime accept;
};

struct config_key_chain {
	struct config_key_chain *next;
	char *name;
	VEC(struct config_key) keys; /* never empty */
};

/* Reads the key-chain entries under `parent`. Free the list, also after a refusal. */
bool config_read_key_chains(const struct lyd_node *parent, struct config_key_chain **list,
			    struct error *error);
void config_free_key_chains(struct config_key_chain *list);
/* NULL if `name` is. */
const struct config_key_chain *config_key_chain(const struct config_key_chain *list,
						const char *name);

static inline bool config_lifetime_holds(struct config_lifetime lifetime, time_t now)
{
	return now >= lifetime.start && now < lifetime.end;
}

/* Where no key is current, the one that ended last goes on (RFC 7349 section 2.2). */
const struct config_key *config_key_to_send(const struct config_key_chain *chain, time_t now);
/* NULL if the chain has no such key, or does not accept it now. */
const struct config_key *config_key_to_accept(const struct config_key_chain *chain, uint32_t id,
					      time_t now);
