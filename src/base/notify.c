#include "base/notify.h"

#include <inttypes.h>
#include <stddef.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/log.h"

static void notify(const char *message)
{
	const char *name = getenv("NOTIFY_SOCKET");
	struct sockaddr_un address = { .sun_family = AF_UNIX };
	size_t size = name ? strnlen(name, sizeof(address.sun_path)) : 0;
	int fd;

	if (!size)
		return;
	memcpy(address.sun_path, name, size);
	if (*name == '@') /* the abstract namespace */
		address.sun_path[0] = '\0';
	fd = socket(AF_UNIX, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
	if (fd < 0 || sendto(fd, message, strlen(message), 0, (struct sockaddr *)&address,
			     offsetof(struct sockaddr_un, sun_path) + size) < 0)
		log_warning("cannot notify the service manager at %s: %m", name);
	if (fd >= 0)
		close(fd);
}

/* The status may quote a file. A newline would start another assignment. */
void notify_ready(const char *status)
{
	char message[256] = "READY=1\nSTATUS=";

	for (size_t i = strlen(message); *status && i < sizeof(message) - 1; status++)
		message[i++] = *status >= ' ' && *status <= '~' ? *status : '?';
	notify(message);
}

void notify_reloading(void)
{
	struct timespec now;
	char message[64];

	clock_gettime(CLOCK_MONOTONIC, &now);
	snprintf(message, sizeof(message), "RELOADING=1\nMONOTONIC_USEC=%" PRIu64,
		 nanoseconds_of(&now) / 1000);
	notify(message);
}

void notify_stopping(void)
{
	notify("STOPPING=1");
}
