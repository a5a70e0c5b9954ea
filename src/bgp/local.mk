libwhenced_a_SOURCES += \
	src/bgp/bgp.c src/bgp/bgp.h \
	src/bgp/channel.c src/bgp/channel.h \
	src/bgp/chore.c src/bgp/chore.h \
	src/bgp/configure.c \
	src/bgp/decision.c src/bgp/decision.h \
	src/bgp/export.c src/bgp/export.h \
	src/bgp/import.c src/bgp/import.h \
	src/bgp/install.c src/bgp/install.h \
	src/bgp/intake.c src/bgp/intake.h \
	src/bgp/message.c \
	src/bgp/origin.c src/bgp/origin.h \
	src/bgp/path.c src/bgp/path.h \
	src/bgp/peer.c src/bgp/peer.h \
	src/bgp/policy.c src/bgp/policy.h \
	src/bgp/restart.c src/bgp/restart.h \
	src/bgp/settle.c src/bgp/settle.h \
	src/bgp/signal.c src/bgp/signal.h \
	src/bgp/sockets.c src/bgp/sockets.h \
	src/bgp/table.c src/bgp/table.h \
	src/bgp/vrf.c src/bgp/vrf.h

unit_tests_SOURCES += \
	tests/unit/bgp/config_test.c \
	tests/unit/bgp/forwarding_test.c \
	tests/unit/bgp/history_test.c \
	tests/unit/bgp/restart_test.c \
	tests/unit/bgp/rig.c tests/unit/bgp/rig.h \
	tests/unit/bgp/routes_test.c \
	tests/unit/bgp/session_test.c \
	tests/unit/bgp/signal_test.c \
	tests/unit/bgp/yield_test.c
