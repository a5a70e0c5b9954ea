/*
 * What every unit test uses. TEST(name) { ... } defines and registers a check test. Each file is a
 * suite: CK_RUN_SUITE=lib/addr_test.c runs one file, and CK_RUN_CASE=name one test.
 */
#pragma once

#include <check.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "lib/addr.h"
#include "lib/macros.h"

/* Runs the body with _i from 0 to count - 1, each time as a test of its own. */
#define TEST_EACH(name, count)                                                 \
	static void name(int _i);                                              \
	__attribute__((constructor)) static void register_##name(void)         \
	{                                                                      \
		static const TTest test = { #name, name, __FILE__, __LINE__ }; \
		test_register(&test, count);                                   \
	}                                                                      \
	static void name(UNUSED int _i)

#define TEST(name) TEST_EACH(name, 1)

void test_register(const TTest *test, int count);

struct bytes {
	size_t size;
	uint8_t data[8192];
};

/* Hex digits, with any white space between bytes. */
struct bytes hex(const char *text);
void assert_hex(const void *actual, size_t size, const char *expected);

/* Of a file in the source tree, which is WHENCE_SRCDIR or else here. The caller frees it. */
char *test_source_path(const char *name);

/* A whole file of other implementations' traffic. If it is absent, says so and returns false. */
bool test_load_capture(const char *name, struct bytes *capture);

/* Pointers that last to the end of the enclosing block. */
#define ADDR(text) ((struct addr[]){ test_addr(text) })
#define PREFIX(text) ((struct prefix[]){ test_prefix(text) })

struct addr test_addr(const char *text);
struct prefix test_prefix(const char *text);
uint32_t test_router_id(const char *text);

/* A number below `bound`, from a sequence that the state's first value fixes. */
uint32_t test_random(uint64_t *state, uint32_t bound);

/* Whether a line logged in this test holds `text`. WHENCE_TEST_LOG=1 prints the lines as well. */
bool test_logged(const char *text);
void test_forget_log(void);
