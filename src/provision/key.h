/* The secret that a router and its controller share, as a plain value. Wipe it after use. */
#pragma once

#include <stdint.h>

#include "lib/error.h"

struct provision_key {
	uint8_t bytes[32];
};

/* Reads a file of 64 hex digits. The error never quotes it. */
bool provision_key_load(const char *path, struct provision_key *key, struct error *error);
