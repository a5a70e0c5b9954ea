/* The daemon: it owns the config and every module, wires them together, and turns the loop. */
#pragma once

#include <event2/event.h>

#include "bgp/sockets.h"
#include "config/config.h"
#include "control/control.h"
#include "control/metrics.h"
#include "forward/forward.h"
#include "kernel/monitor.h"
#include "ldp/sockets.h"
#include "lsr/lsr.h"

struct daemon {
	struct router router; /* the config, and the modules that commands can see */
	struct event_base *loop;
	struct event *timer;
	VEC(struct event *) signals;
	bool stopping;
	bool leaving; /* the forwarding state stays for the next daemon */

	struct keeper *keeper; /* NULL without graceful restart */
	struct kernel_monitor *monitor;
	char *sequence_file;		 /* for LDP, unless the config names another */
	struct ldp_sockets *ldp_sockets; /* NULL without LDP */
	struct bgp_sockets *bgp_sockets; /* NULL without BGP */
	struct metrics *metrics;
	struct control *control;
};

/* It borrows the paths. Whether it succeeds or not, daemon_stop() cleans up. */
bool daemon_start(struct daemon *daemon, const char *config_path, const char *socket_path,
		  struct error *error);
/* Returns on SIGTERM, SIGINT or SIGUSR1. */
void daemon_run(struct daemon *daemon);
/* One that is leaving only closes its control socket. To its peers it is as if it were killed. */
void daemon_stop(struct daemon *daemon);
