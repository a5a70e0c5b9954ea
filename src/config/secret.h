/*
 * Secrets, which stand in the configuration or in files of their own. In the module, a leaf NAME
 * that is marked as a secret has a sibling NAME-file, of type secret-file.
 *
 * The caller frees each secret with text_free(). No message quotes one.
 */
#pragma once

#include "config/node.h"
#include "config/text.h"

#define SECRET_MAX_FILE_SIZE 4096

/*
 * Reads the leaf `name` of `parent`, or the file that stands for it, which is held to the leaf's
 * type. The secret is NULL if neither is set, or if `parent` is NULL.
 */
bool secret_read(const struct lyd_node *parent, const char *name, char **secret,
		 struct error *error);
/* The same for "password", a TCP-MD5 key. */
bool secret_read_md5_key(const struct lyd_node *parent, char **key, struct error *error);
