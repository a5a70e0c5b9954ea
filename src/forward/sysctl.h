/* The settings net.PROTOCOL.conf.INTERFACE.NAME. On failure, see errno. */
#pragma once

#include <stdbool.h>

/* -1 where there is no such setting. */
int sysctl_read(const char *protocol, const char *interface, const char *name);
bool sysctl_write(const char *protocol, const char *interface, const char *name, int value);
/* The same for any setting, by its path under /proc/sys/net. */
int sysctl_read_path(const char *path);
bool sysctl_write_path(const char *path, int value);
