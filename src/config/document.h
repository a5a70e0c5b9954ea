/*
 * A JSON or XML file, validated against a YANG module. It knows no module in particular.
 *
 * The caller owns the document, which owns its nodes. config/node.h reads them.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>

#include "config/config.h"
#include "lib/error.h"

struct lyd_node;

struct document_source {
	/*
	 * YANG text, whose first container is the configuration. The texts of any submodules follow
	 * its end, and then an empty one.
	 */
	const char *module;
	const char *name; /* of the file, for messages */
	const void *bytes;
	size_t size;
	const struct config_document *running; /* lends the secrets that are hidden; or NULL */
};

/* NULL if the file is refused. */
struct config_document *document_parse(const struct document_source *source, struct error *error);
void document_free(struct config_document *document);

/* The module's first container, with every default filled in. */
const struct lyd_node *document_root(const struct config_document *document);
/* Whether a secret came from the running document, so that the file alone would be refused. */
bool document_borrows_secrets(const struct config_document *document);

/* What the file set, with secrets hidden. The caller frees it. */
char *document_print(const struct config_document *document, enum config_format format);
