libwhenced_a_SOURCES += \
	src/ldp/address.c src/ldp/address.h \
	src/ldp/advertise.c src/ldp/advertise.h \
	src/ldp/attributes.c src/ldp/attributes.h \
	src/ldp/auth.c src/ldp/auth.h \
	src/ldp/binding.c src/ldp/binding.h \
	src/ldp/decide.c src/ldp/decide.h \
	src/ldp/discovery.c src/ldp/discovery.h \
	src/ldp/domain.c src/ldp/domain.h \
	src/ldp/fec.c src/ldp/fec.h \
	src/ldp/hello.c src/ldp/hello.h \
	src/ldp/helper.c src/ldp/helper.h \
	src/ldp/input.c src/ldp/input.h \
	src/ldp/labels.c src/ldp/labels.h \
	src/ldp/ldp.c src/ldp/ldp.h \
	src/ldp/limits.c src/ldp/limits.h \
	src/ldp/output.c src/ldp/output.h \
	src/ldp/path.c src/ldp/path.h \
	src/ldp/peer.c src/ldp/peer.h \
	src/ldp/pseudowire.c src/ldp/pseudowire.h \
	src/ldp/pseudowire_input.c \
	src/ldp/restart.c src/ldp/restart.h \
	src/ldp/review.c src/ldp/review.h \
	src/ldp/sequences.c src/ldp/sequences.h \
	src/ldp/session.c src/ldp/session.h \
	src/ldp/sockets.c src/ldp/sockets.h

unit_tests_SOURCES += \
	tests/unit/ldp/auth_test.c \
	tests/unit/ldp/binding_test.c \
	tests/unit/ldp/domain_test.c \
	tests/unit/ldp/limits_test.c \
	tests/unit/ldp/network.c tests/unit/ldp/network.h \
	tests/unit/ldp/pseudowire_test.c \
	tests/unit/ldp/restart_test.c \
	tests/unit/ldp/script.c tests/unit/ldp/script.h \
	tests/unit/ldp/session_test.c \
	tests/unit/ldp/slc_test.c \
	tests/unit/ldp/topology_test.c
