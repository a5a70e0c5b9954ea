/* Reads a file as people save it, and gives clean UTF-8. The caller owns each result. */
#pragma once

#include <stddef.h>

#include "lib/error.h"

#define TEXT_MAX_MIB 16

/* The bytes of a file, or NULL. They may hold secrets, so wipe them before freeing them. */
void *text_read_file(const char *path, size_t *size, struct error *error);

/*
 * UTF-8 with no byte-order mark, no NUL and only LF for line ends, or NULL. It tells UTF-16 and
 * UTF-32 with or without a mark, and believes an XML declaration. `name` is for the message.
 */
char *text_decode(const char *name, const void *bytes, size_t size, struct error *error);
/* Both of those. */
char *text_read(const char *path, struct error *error);
/* Wipes the string, and frees it. */
void text_free(char *text);

/* The number of the line that `position` is on, from 1. */
unsigned text_line(const char *text, const char *position);
