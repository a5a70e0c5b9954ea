#include "forward/sysctl.h"

#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#define PATH_SIZE 128

static int open_setting(const char *path, int mode)
{
	char whole[2 * PATH_SIZE];

	snprintf(whole, sizeof(whole), "/proc/sys/net/%s", path);
	return open(whole, mode | O_CLOEXEC);
}

int sysctl_read_path(const char *path)
{
	int fd = open_setting(path, O_RDONLY);
	char text[16] = "";

	if (fd < 0)
		return -1;

	ssize_t size = read(fd, text, sizeof(text) - 1);

	close(fd);
	return size > 0 ? (int)strtol(text, NULL, 10) : -1;
}

bool sysctl_write_path(const char *path, int value)
{
	int fd = open_setting(path, O_WRONLY);

	if (fd < 0)
		return false;

	bool written = dprintf(fd, "%d\n", value) > 0;

	close(fd);
	return written;
}

int sysctl_read(const char *protocol, const char *interface, const char *name)
{
	char path[PATH_SIZE];

	snprintf(path, sizeof(path), "%s/conf/%s/%s", protocol, interface, name);
	return sysctl_read_path(path);
}

bool sysctl_write(const char *protocol, const char *interface, const char *name, int value)
{
	char path[PATH_SIZE];

	snprintf(path, sizeof(path), "%s/conf/%s/%s", protocol, interface, name);
	return sysctl_write_path(path, value);
}
