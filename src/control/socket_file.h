/* A Unix socket's name in the file system. The caller owns the struct and the descriptor. */
#pragma once

#include <sys/stat.h>
#include <sys/un.h>

#include "lib/error.h"

struct socket_file {
	struct sockaddr_un address;
	struct stat identity;
};

/* False unless the path is free, or holds only a socket that nobody listens on. */
bool socket_file_check(const char *path, struct error *error);

/* A listening socket of mode 0660, or -1. It takes connections from the moment that it appears. */
int socket_file_create(struct socket_file *file, const char *path, struct error *error);
/* Leaves the name alone if something else has it by now. */
void socket_file_remove(const struct socket_file *file);
