/* Bounds the memory and the stack that a file can cost, before a parser builds anything from it. */
#pragma once

#include "lib/error.h"

#define SHAPE_MAX_DEPTH 32
#define SHAPE_MAX_VALUES 500000

/* It judges only those two limits, and leaves syntax to the parser. `name` is for the message. */
bool shape_check(const char *name, const char *text, bool is_json, struct error *error);
