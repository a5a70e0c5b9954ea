/*
 * Words a parser's complaint for the operator: the file, the line or path, and the cause. Text that
 * did not parse might be part of a secret, so it is never quoted.
 */
#pragma once

#include <stdbool.h>

#include "lib/error.h"

struct lys_module;

/* False unless the text is strict JSON. libyang lets duplicate keys and trailing text pass. */
bool diagnose_json(const char *name, const char *text, struct error *error);

/* Reports the first error that libyang stored in the module's context. Returns false. */
bool diagnose_libyang(const char *name, const struct lys_module *module, struct error *error);
