/*
 * The controller's state file, whose format is in doc/controller.md. Its owner provides the
 * struct, which borrows the path.
 */
#pragma once

#include "collector/controller/registry.h"

#define STATE_VERSION 1

struct state_file {
	const char *path;
	int lock; /* or -1 */
};

/*
 * Locks the file against other collectors, and fills an empty registry from it. A missing file is
 * created; one that is damaged or newer is left as it is. Close it even if this fails.
 */
bool state_open(struct state_file *file, const char *path, struct registry *registry, msec_t now,
		struct error *error);
void state_close(struct state_file *file);
/* After a crash at any time the file is the old one or, certainly once this is true, the new. */
bool state_save(const struct state_file *file, struct registry *registry, struct error *error);
