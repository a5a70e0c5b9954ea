/*
 * Gives up what the daemon does not need, for good. It never gains anything, so a daemon that was
 * started with too little fails later, where the message can say for what.
 */
#pragma once

#include <pwd.h>

#include "lib/error.h"

/*
 * Becomes the user, unless that is NULL, and keeps the capabilities that it takes to start and to
 * run. Call it while the process has one thread.
 */
bool privileges_limit(const struct passwd *user, struct error *error);
/* Leaves the calling thread only those that it takes to run. base/thread.h does this for others. */
void privileges_settle(void);
