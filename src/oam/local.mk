libwhenced_a_SOURCES += \
	src/oam/binding.c src/oam/binding.h \
	src/oam/envelope.c src/oam/envelope.h \
	src/oam/oam.c src/oam/oam.h \
	src/oam/ping.c src/oam/ping.h \
	src/oam/prober.c src/oam/prober.h \
	src/oam/responder.c src/oam/responder.h \
	src/oam/target.c src/oam/target.h \
	src/oam/trace.c src/oam/trace.h \
	src/oam/validate.c src/oam/validate.h

unit_tests_SOURCES += \
	tests/unit/oam/echo_test.c \
	tests/unit/oam/responder_test.c
