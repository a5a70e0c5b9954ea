libwhenced_a_SOURCES += \
	src/measure/blocks.c src/measure/blocks.h \
	src/measure/channel.c src/measure/channel.h \
	src/measure/delay.c src/measure/delay.h \
	src/measure/flow.c src/measure/flow.h \
	src/measure/grants.c src/measure/grants.h \
	src/measure/lease.c src/measure/lease.h \
	src/measure/measure.c src/measure/measure.h \
	src/measure/responder.c src/measure/responder.h \
	src/measure/samples.c src/measure/samples.h \
	src/measure/target.c src/measure/target.h

unit_tests_SOURCES += \
	tests/unit/measure/blocks_test.c \
	tests/unit/measure/grants_test.c \
	tests/unit/measure/message_test.c \
	tests/unit/measure/samples_test.c
