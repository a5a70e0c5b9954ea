unit_tests_SOURCES += tests/unit/test.c tests/unit/test.h
