/* A network namespace for one test, which check runs in a process of its own. */
#pragma once

#include "lib/macros.h"

/* Moves the process into an empty namespace, through a user namespace if it is not root. */
void enter_namespace(void);
/* Runs ip(8) commands, one to a line, and fails the test if one is refused. */
PRINTF_LIKE(1, 2) void ip(const char *format, ...);
/* The same, but the kernel may refuse some. */
void ip_attempt(const char *commands);
/* Writes to a file under /proc/sys/net. */
void set_net_sysctl(const char *name, const char *value);
