/* The querier of delay (RFC 6374 section 4.3), with one query out at a time. A plain value. */
#pragma once

#include "lib/measure/message.h"
#include "measure/channel.h"

struct delay {
	uint64_t sent_at; /* the NTP time of the query that is out, or 0 */
	bool has_round_trip;
	bool has_one_way;
	uint32_t round_trip; /* these two are microseconds */
	uint32_t one_way;
};

bool delay_query(struct delay *delay, struct channel *channel, const struct way *way,
		 uint32_t session, struct error *error);
/* False if that is not the response that it waits for. Else it has new figures, or none. */
bool delay_hear(struct delay *delay, const struct message *response, uint64_t heard_at);
