/* Tells a service manager of the program's state, if $NOTIFY_SOCKET names one: see sd_notify(3). */
#pragma once

/* Also ends a reload. `status` is a line for the operator; empty clears the last one. */
void notify_ready(const char *status);
void notify_reloading(void);
void notify_stopping(void);
