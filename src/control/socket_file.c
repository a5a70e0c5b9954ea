#include "control/socket_file.h"

#include <errno.h>
#include <libgen.h>
#include <stdio.h>
#include <sys/socket.h>
#include <unistd.h>

#define DRAFT_SUFFIX "~"
#define MAX_PATH (sizeof((struct sockaddr_un){ 0 }.sun_path) - sizeof(DRAFT_SUFFIX))

static struct sockaddr_un address_of(const char *path, const char *suffix)
{
	struct sockaddr_un address = { .sun_family = AF_UNIX };

	snprintf(address.sun_path, sizeof(address.sun_path), "%s%s", path, suffix);
	return address;
}

static int open_socket(void)
{
	return socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
}

static bool is_free(const struct sockaddr_un *address, struct error *error)
{
	const char *path = address->sun_path;
	struct stat status;
	int fd, result;

	if (lstat(path, &status))
		return errno == ENOENT || error_set(error, "control socket %s: %m", path);
	if (!S_ISSOCK(status.st_mode))
		return error_set(error, "control socket %s: it exists and is not a socket", path);
	fd = open_socket();
	result = fd < 0 || connect(fd, (const struct sockaddr *)address, sizeof(*address)) ? errno
											   : 0;
	if (fd >= 0)
		close(fd);
	if (!result || result == EAGAIN)
		return error_set(error,
				 "control socket %s: a running daemon has it; stop that one, or "
				 "choose another path with -s",
				 path);
	return result == ECONNREFUSED ||
	       error_set(error, "control socket %s: %s", path, strerror(result));
}

bool socket_file_check(const char *path, struct error *error)
{
	struct sockaddr_un address = address_of(path, "");
	const char *directory;

	if (!*path || strlen(path) > MAX_PATH)
		return error_set(error, "control socket %s: the path must have 1 to %zu bytes",
				 path, MAX_PATH);
	if (!is_free(&address, error))
		return false;
	directory = dirname(address.sun_path);
	return !access(directory, W_OK | X_OK) ||
	       error_set(error, "control socket %s: cannot write in %s: %m", path, directory);
}

/* link() fails if the name is taken, where rename() would steal it. */
static bool publish(struct socket_file *file, int fd, const struct sockaddr_un *draft)
{
	return !bind(fd, (const struct sockaddr *)draft, sizeof(*draft)) &&
	       !chmod(draft->sun_path, 0660) && !listen(fd, SOMAXCONN) &&
	       !lstat(draft->sun_path, &file->identity) &&
	       !link(draft->sun_path, file->address.sun_path);
}

int socket_file_create(struct socket_file *file, const char *path, struct error *error)
{
	struct sockaddr_un draft = address_of(path, DRAFT_SUFFIX);
	int fd;

	if (!socket_file_check(path, error) || !is_free(&draft, error))
		return -1;
	file->address = address_of(path, "");
	unlink(path);
	unlink(draft.sun_path);
	fd = open_socket();
	if (fd < 0 || !publish(file, fd, &draft)) {
		error_set(error, "control socket %s: %m", path);
		if (fd >= 0)
			close(fd);
		fd = -1;
	}
	unlink(draft.sun_path);
	return fd;
}

void socket_file_remove(const struct socket_file *file)
{
	struct stat status;

	if (!lstat(file->address.sun_path, &status) && status.st_dev == file->identity.st_dev &&
	    status.st_ino == file->identity.st_ino)
		unlink(file->address.sun_path);
}
