#include "tests/unit/kernel/namespace.h"

#include <sched.h>
#include <stdarg.h>
#include <stdio.h>
#include <unistd.h>

#include "lib/alloc.h"
#include "tests/unit/test.h"

#define IP "PATH=$PATH:/usr/sbin:/sbin ip"

static void write_file(const char *path, const char *text)
{
	FILE *file = fopen(path, "w");

	ck_assert_msg(file && fputs(text, file) >= 0 && !fclose(file), "cannot write %s", path);
}

void enter_namespace(void)
{
	char map[32];

	snprintf(map, sizeof(map), "0 %u 1", geteuid());
	if (!unshare(CLONE_NEWNET))
		return;
	ck_assert_msg(!unshare(CLONE_NEWUSER | CLONE_NEWNET),
		      "this test needs root, or unprivileged user namespaces");
	write_file("/proc/self/uid_map", map);
}

static bool feed(const char *program, const char *commands)
{
	FILE *pipe = popen(program, "w");

	ck_assert_ptr_nonnull(pipe);
	fprintf(pipe, "%s\n", commands);
	return !pclose(pipe);
}

void ip(const char *format, ...)
{
	va_list arguments;
	char *commands;

	va_start(arguments, format);
	ck_assert_int_ge(vasprintf(&commands, format, arguments), 0);
	va_end(arguments);
	ck_assert_msg(feed(IP " -batch -", commands), "ip refused: %.500s", commands);
	free(commands);
}

void ip_attempt(const char *commands)
{
	feed(IP " -force -batch - 2>/dev/null", commands);
}

void set_net_sysctl(const char *name, const char *value)
{
	char *path = xasprintf("/proc/sys/net/%s", name);

	write_file(path, value);
	free(path);
}
