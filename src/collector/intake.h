/* Receives IPFIX over UDP and TCP, and hands on its records. It borrows the loop and the settings.
 */
#pragma once

#include <event2/event.h>

#include "collector/settings.h"
#include "lib/ipfix/decode.h"

#define INTAKE_MAX_SESSIONS 2048

/* The records of one message, which are lent. */
typedef void intake_function(void *context, const struct ipfix_records *records);

struct intake_counters {
	struct ipfix_counters ipfix;
	uint64_t forbidden; /* datagrams and connections from outside accept-from */
	uint64_t crowded;   /* the same, past the limit on sessions */
	size_t sessions;
};

struct intake;

/* NULL on failure. */
struct intake *intake_open(struct event_base *loop, const struct settings *settings,
			   intake_function *deliver, void *context, struct error *error);
/* Accepts NULL. */
void intake_close(struct intake *intake);
struct intake_counters intake_counters(const struct intake *intake);
