libwhenced_a_SOURCES += \
	src/inband/blocks.c src/inband/blocks.h \
	src/inband/flows.c src/inband/flows.h \
	src/inband/inband.c src/inband/inband.h \
	src/inband/points.c src/inband/points.h \
	src/inband/state.h

unit_tests_SOURCES += \
	tests/unit/inband/blocks_test.c \
	tests/unit/inband/flows_test.c
