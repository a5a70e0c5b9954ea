/* Reads the configuration file again, while the router runs on, and then has the router adopt it.
 */
#pragma once

#include "control/job.h"

/* The reply, unless it is NULL, waits for the outcome. */
void reload_start(struct router *router, struct reply *reply);
