/*
 * One collector as its router sees it: a bounded queue of records, and the socket that drains it
 * and never blocks. It borrows the loop. Views may read it.
 */
#pragma once

#include "base/retry.h"
#include "config/export.h"
#include "lib/ipfix/encode.h"

struct export_target {
	struct config_collector config;
	uint32_t queue_limit;
	msec_t template_interval;

	VEC(struct ipfix_record) queue;
	size_t taken; /* from the front of the queue */
	uint64_t sent;
	uint64_t lost;
	bool up;
	struct error problem; /* or empty */

	struct event_base *loop;
	struct retry retry;
	struct ipfix_encoder encoder;
	msec_t templates_due;
	struct stream *stream; /* over TCP; or NULL */
	msec_t connected_at;
	int fd;		    /* over UDP; or -1 */
	struct event *pace; /* of datagrams */
	size_t last_count;  /* of records, in the last datagram */
};

/* It copies the config. Call export_target_configure() next. */
struct export_target *export_target_create(struct event_base *loop,
					   const struct config_collector *config);
void export_target_destroy(struct export_target *target);
void export_target_configure(struct export_target *target, const struct config_export *config,
			     uint32_t router_id);

/* Copies the record. A full queue drops its oldest. */
void export_target_add(struct export_target *target, const struct ipfix_record *record);

static inline size_t export_target_queued(const struct export_target *target)
{
	return target->queue.count - target->taken;
}
