/* The daemon: it owns the config and every module, wires them together, and turns the loop. */
#pragma once

#include <event2/event.h>

#include "config/config.h"
#include "forward/forward.h"
#include "kernel/monitor.h"
#include "ldp/sockets.h"
#include "lsr/lsr.h"

struct daemon {
	const char *config_path;
	struct config *config;
	struct event_base *loop;
	struct event *timer;
	VEC(struct event *) signals;
	bool stopping;

	struct kernel *kernel;
	struct kernel_monitor *monitor;
	struct forward *forward;
	struct lsr *lsr;
	struct ldp_sockets *ldp_sockets; /* NULL without LDP */
	struct ldp *ldp;
};

/* It borrows the path. Whether it succeeds or not, daemon_stop() cleans up. */
bool daemon_start(struct daemon *daemon, const char *config_path, struct error *error);
/* Returns on SIGTERM or SIGINT. */
void daemon_run(struct daemon *daemon);
void daemon_stop(struct daemon *daemon);

/* Reads the file again. If it is refused, nothing has changed. */
bool daemon_reload(struct daemon *daemon, struct error *error);
