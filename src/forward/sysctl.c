#include "forward/sysctl.h"

#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

static int open_setting(const char *protocol, const char *interface, const char *name, int mode)
{
	char path[128];

	snprintf(path, sizeof(path), "/proc/sys/net/%s/conf/%s/%s", protocol, interface, name);
	return open(path, mode | O_CLOEXEC);
}

int sysctl_read(const char *protocol, const char *interface, const char *name)
{
	int fd = open_setting(protocol, interface, name, O_RDONLY);
	char text[16] = "";

	if (fd < 0)
		return -1;

	ssize_t size = read(fd, text, sizeof(text) - 1);

	close(fd);
	return size > 0 ? (int)strtol(text, NULL, 10) : -1;
}

bool sysctl_write(const char *protocol, const char *interface, const char *name, int value)
{
	int fd = open_setting(protocol, interface, name, O_WRONLY);

	if (fd < 0)
		return false;

	bool written = dprintf(fd, "%d\n", value) > 0;

	close(fd);
	return written;
}
