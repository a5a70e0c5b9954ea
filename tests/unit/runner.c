/* Runs the tests that have registered. The rest of test.h is in test.c, for the fuzzer too. */
#include "tests/unit/test.h"

#define TIMEOUT_SECONDS 120

static SRunner *runner;

void test_register(const TTest *test, int count)
{
	static const char *file;
	static Suite *suite;
	TCase *tcase = tcase_create(test->name);

	if (!runner)
		runner = srunner_create(NULL);
	if (file != test->file) {
		file = test->file;
		suite = suite_create(strstr(file, "tests/unit/") + strlen("tests/unit/"));
		srunner_add_suite(runner, suite);
	}
	tcase_set_timeout(tcase, TIMEOUT_SECONDS);
	tcase_add_loop_test(tcase, test, 0, count);
	suite_add_tcase(suite, tcase);
}

int main(void)
{
	bool passed;

	srunner_run_all(runner, CK_ENV);
	passed = srunner_ntests_run(runner) && !srunner_ntests_failed(runner);
	srunner_free(runner);
	return !passed;
}
