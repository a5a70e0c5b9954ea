libwhenced_a_SOURCES += \
	src/kernel/fib.c src/kernel/fib.h \
	src/kernel/kernel.c src/kernel/kernel.h \
	src/kernel/links.c src/kernel/links.h \
	src/kernel/monitor.c src/kernel/monitor.h \
	src/kernel/netlink.c src/kernel/netlink.h \
	src/kernel/route.c src/kernel/route.h

unit_tests_SOURCES += \
	tests/unit/kernel/monitor_test.c \
	tests/unit/kernel/namespace.c tests/unit/kernel/namespace.h \
	tests/unit/kernel/netlink_test.c
