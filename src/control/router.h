/* The parts of the daemon that commands read and steer. The daemon owns it, and keeps it current.
 */
#pragma once

#include <stdint.h>

#include "base/clock.h"
#include "lib/error.h"

struct router {
	const char *config_path;
	struct config *config;
	struct background *background; /* the only place where the config is replaced */
	struct kernel *kernel;
	struct forward *forward;
	struct lsr *lsr;
	struct bgp *bgp;	  /* NULL without BGP */
	struct ldp *ldp;	  /* NULL without LDP */
	struct ospf_client *ospf; /* NULL without OSPF */
	struct exporter *exporter;
	struct agent *agent;
	struct oam *oam;
	struct measure *measure;
	struct inband *inband;

	msec_t started_at;
	uint32_t reloads;	   /* attempts, refused ones included */
	struct error reload_error; /* of the last attempt; empty if it took effect */
	uint32_t reloads_pending;
	/* Puts the config in use, and leaves the old one to the caller. False changes nothing. */
	bool (*adopt)(struct router *router, struct config *config, struct error *error);
};

static inline bool router_runs_ldp(const struct router *router)
{
	return router->ldp != NULL;
}
