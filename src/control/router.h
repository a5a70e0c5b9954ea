/* The parts of the daemon that commands read and steer. The daemon owns it, and keeps it current.
 */
#pragma once

#include <stdint.h>

#include "base/clock.h"
#include "lib/error.h"

struct router {
	const char *config_path;
	struct config *config;
	struct kernel *kernel;
	struct forward *forward;
	struct lsr *lsr;
	struct bgp *bgp;	  /* NULL without BGP */
	struct ldp *ldp;	  /* NULL without LDP */
	struct ospf_client *ospf; /* NULL without OSPF */
	struct oam *oam;
	struct measure *measure;

	msec_t started_at;
	uint32_t reloads;	   /* attempts, refused ones included */
	struct error reload_error; /* of the last attempt; empty if it took effect */
	/* False, with reload_error set and nothing else changed, if the file is refused. */
	bool (*reload)(struct router *router);
};

static inline bool router_runs_ldp(const struct router *router)
{
	return router->ldp != NULL;
}
