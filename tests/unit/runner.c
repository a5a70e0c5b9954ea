/*
 * Runs the tests that have registered. The rest of test.h is in test.c, for the fuzzer too.
 *
 * Each file has a process of its own. One for each test would take five times as long, mostly to
 * search it for leaks. CK_FORK=yes asks for that, and so names the test that leaks or crashes.
 */
#include <err.h>
#include <stdio.h>
#include <sys/wait.h>
#include <unistd.h>

#include "lib/vec.h"
#include "tests/unit/test.h"

#define TIMEOUT_SECONDS 120

struct file {
	const char *path;
	const char *name;
	Suite *suite;
	int test_count;
};

static SRunner *runner;
static VEC(struct file) files;

static struct file *file_of(const TTest *test)
{
	if (!runner)
		runner = srunner_create(NULL);
	if (!files.count || files.items[files.count - 1].path != test->file) {
		const char *name = strstr(test->file, "tests/unit/") + strlen("tests/unit/");
		struct file file = { test->file, name, suite_create(name), 0 };

		srunner_add_suite(runner, file.suite);
		VEC_PUSH(&files, file);
	}
	return &files.items[files.count - 1];
}

static void start_test(void)
{
	test_forget_log();
	alarm(TIMEOUT_SECONDS);
}

void test_register(const TTest *test, int count)
{
	struct file *file = file_of(test);
	TCase *tcase = tcase_create(test->name);

	tcase_set_timeout(tcase, TIMEOUT_SECONDS);
	tcase_add_checked_fixture(tcase, start_test, NULL);
	tcase_add_loop_test(tcase, test, 0, count);
	suite_add_tcase(file->suite, tcase);
	file->test_count += count;
}

static bool run_here(const char *file_name, enum print_output output)
{
	srunner_run(runner, file_name, NULL, output);
	if (output == CK_SILENT && srunner_ntests_failed(runner))
		srunner_print(runner, CK_NORMAL);
	fflush(stdout); /* a failed test leaks, and then nothing is flushed at the exit */
	return srunner_ntests_run(runner) && !srunner_ntests_failed(runner);
}

static bool run_apart(const struct file *file)
{
	pid_t child = fork();
	int status;

	if (!child) {
		srunner_set_fork_status(runner, CK_NOFORK);
		exit(!run_here(file->name, CK_SILENT));
	}
	if (child < 0 || waitpid(child, &status, 0) < 0)
		err(1, "cannot run %s", file->name);
	if (status)
		warnx("failed; to see each test alone: CK_FORK=yes CK_RUN_SUITE=%s", file->name);
	return !status;
}

static bool run_files(const char *only)
{
	int tests = 0, failures = 0;

	VEC_FOREACH(file, &files) {
		if (only && strcmp(file->name, only) != 0)
			continue;
		tests += file->test_count;
		failures += !run_apart(file);
	}
	printf("Checks: %d, files that failed: %d\n", tests, failures);
	return tests && !failures;
}

int main(void)
{
	bool singly = getenv("CK_FORK") || getenv("CK_RUN_CASE");
	bool passed = singly ? run_here(NULL, CK_ENV) : run_files(getenv("CK_RUN_SUITE"));

	srunner_free(runner);
	VEC_FREE(&files);
	return !passed;
}
