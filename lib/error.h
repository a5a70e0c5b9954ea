/* Why something was refused, in words for the operator. The caller provides the struct. */
#pragma once

#include <stdbool.h>

#include "lib/macros.h"

struct error {
	char text[1024];
};

/* Returns false, so that a function can end with `return error_set(...)`. It accepts %m. */
PRINTF_LIKE(2, 3) bool error_set(struct error *error, const char *format, ...);
