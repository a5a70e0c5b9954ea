#include "tests/unit/test.h"

#include <ctype.h>
#include <pthread.h>
#include <stdarg.h>
#include <stdio.h>

#include "base/log.h"
#include "lib/vec.h"

#define LOG_KEPT (1 << 20)

static VEC(char) logged;
static pthread_mutex_t log_lock = PTHREAD_MUTEX_INITIALIZER;

struct bytes hex(const char *text)
{
	struct bytes bytes = { 0 };

	while (*(text += strspn(text, " \t\n"))) {
		char digits[] = { text[0], text[1], '\0' };

		ck_assert(isxdigit(text[0]) && isxdigit(text[1]) &&
			  bytes.size < sizeof(bytes.data));
		bytes.data[bytes.size++] = strtoul(digits, NULL, 16);
		text += 2;
	}
	return bytes;
}

void assert_hex(const void *actual, size_t size, const char *expected)
{
	struct bytes bytes = hex(expected);

	ck_assert_mem_eq(actual, bytes.data, MIN(size, bytes.size));
	ck_assert_uint_eq(size, bytes.size);
}

char *test_source_path(const char *name)
{
	const char *source = getenv("WHENCE_SRCDIR");

	return xasprintf("%s/%s", source ? source : ".", name);
}

bool test_load_capture(const char *name, struct bytes *capture)
{
	const char *folder = getenv("WHENCE_CAPTURES");
	char *shared = test_source_path("../shared/captures");
	char *path = xasprintf("%s/%s", folder ? folder : shared, name);
	FILE *file = fopen(path, "rb");

	if (file) {
		capture->size = fread(capture->data, 1, sizeof(capture->data), file);
		fclose(file);
	} else {
		fprintf(stderr, "skipped: no %s; set WHENCE_CAPTURES to its folder\n", path);
	}
	free(shared);
	free(path);
	return file;
}

struct addr test_addr(const char *text)
{
	struct addr addr;

	ck_assert_msg(addr_parse(text, &addr), "%s is no address", text);
	return addr;
}

struct prefix test_prefix(const char *text)
{
	struct prefix prefix;

	ck_assert_msg(prefix_parse(text, &prefix), "%s is no prefix", text);
	return prefix;
}

uint32_t test_router_id(const char *text)
{
	return addr_to_u32(ADDR(text));
}

/* SplitMix64. */
uint32_t test_random(uint64_t *state, uint32_t bound)
{
	uint64_t mixed = *state += 0x9e3779b97f4a7c15;

	mixed = (mixed ^ mixed >> 30) * 0xbf58476d1ce4e5b9;
	mixed = (mixed ^ mixed >> 27) * 0x94d049bb133111eb;
	return (mixed ^ mixed >> 31) % bound;
}

/* Takes the place of the daemon's logger. */
void log_line(UNUSED enum log_level level, const char *format, ...)
{
	va_list arguments;
	char line[1024];

	va_start(arguments, format);
	vsnprintf(line, sizeof(line), format, arguments);
	va_end(arguments);
	if (getenv("WHENCE_TEST_LOG"))
		fprintf(stderr, "%s\n", line);

	pthread_mutex_lock(&log_lock);
	for (size_t i = 0; logged.count < LOG_KEPT && (!i || line[i - 1]); i++)
		VEC_PUSH(&logged, line[i]);
	pthread_mutex_unlock(&log_lock);
}

void test_forget_log(void)
{
	VEC_FREE(&logged);
}

bool test_logged(const char *text)
{
	return logged.count && memmem(logged.items, logged.count, text, strlen(text));
}

/* The search for leaks takes longer with a large quarantine. */
/* NOLINTNEXTLINE(bugprone-reserved-identifier) */
const char *__asan_default_options(void);

const char *__asan_default_options(void)
{
	return "quarantine_size_mb=16:malloc_context_size=12";
}
