/*
 * What every fuzz target uses. FUZZ(name) { ... } defines and registers one, whose body is lent the
 * reader `input`. It checks with ck_assert, and may use the unit tests' rigs.
 */
#pragma once

#include "lib/alloc.h"
#include "tests/fuzz/format.h"
#include "tests/unit/test.h"

#define FUZZ(name)                                                     \
	static void name(struct reader input);                         \
	__attribute__((constructor)) static void register_##name(void) \
	{                                                              \
		fuzz_register(#name, name);                            \
	}                                                              \
	static void name(struct reader input)

void fuzz_register(const char *name, void (*target)(struct reader input));

struct step {
	enum step_kind kind;
	unsigned peer; /* below STEP_PEERS */
	struct reader bytes;
};

/* False at the end. The bytes last until the next call, in a block of just their size for ASan. */
bool step_read(struct reader *input, struct step *step);

struct router; /* of control/router.h */

/* Renders a view as text and as JSON, which must parse. */
void assert_shows(struct router *router, const char *command);
