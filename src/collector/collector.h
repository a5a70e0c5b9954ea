/* The parts of whence-collector, wired together. The struct owns them all. */
#pragma once

#include <event2/event.h>

#include "collector/controller/controller.h"
#include "collector/intake.h"
#include "collector/join.h"
#include "collector/matrix.h"

struct collector {
	struct settings *settings;
	struct event_base *loop;
	VEC(struct event *) signals;
	struct event *timer;
	struct join join;
	struct matrix matrix;
	struct intake *intake;
	struct http *http;
	struct controller *controller; /* or NULL */
};

/* Call collector_stop() even if this fails. */
bool collector_start(struct collector *collector, const char *path, struct error *error);
/* Returns after SIGINT or SIGTERM. */
void collector_run(struct collector *collector);
void collector_stop(struct collector *collector);
