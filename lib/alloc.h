/* Allocation that aborts when memory runs out. The caller frees each result with free(). */
#pragma once

#include <stdlib.h>

#include "lib/macros.h"

#define NEVER_NULL __attribute__((returns_nonnull, warn_unused_result))

NEVER_NULL void *xmalloc(size_t size);
NEVER_NULL void *xcalloc(size_t count, size_t size);
NEVER_NULL void *xreallocarray(void *old, size_t count, size_t size);
NEVER_NULL void *xmemdup(const void *bytes, size_t size);
NEVER_NULL char *xstrdup(const char *string);
NEVER_NULL PRINTF_LIKE(1, 2) char *xasprintf(const char *format, ...);
