/*
 * IPFIX export: it turns what the router counts into records, and queues them for each collector.
 * It borrows the loop, the LSR, whose config it reads, and its other sources. Views may read it.
 */
#pragma once

#include "export/target.h"

struct inband;
struct lsr;
struct samples;

struct exporter {
	struct event_base *loop;
	struct lsr *lsr;
	struct inband *inband;
	const struct samples *samples;
	uint64_t next_sample;
	msec_t counters_due;
	VEC(struct export_target *) targets;
};

/* Call exporter_configure() next. */
struct exporter *exporter_create(struct event_base *loop, struct lsr *lsr, struct inband *inband,
				 const struct samples *samples);
/* Accepts NULL. */
void exporter_destroy(struct exporter *exporter);
/* After the LSR has a new config. A collector that did not change keeps its session and queue. */
void exporter_configure(struct exporter *exporter);
/* After measure_run(). Does what is due, and returns when it next has something to do. */
msec_t exporter_run(struct exporter *exporter, msec_t now);
