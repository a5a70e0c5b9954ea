libwhenced_a_SOURCES += \
	src/lsr/capability.c src/lsr/capability.h \
	src/lsr/explain.c src/lsr/explain.h \
	src/lsr/flow_id.c src/lsr/flow_id.h \
	src/lsr/label_pool.c src/lsr/label_pool.h \
	src/lsr/lsr.c src/lsr/lsr.h \
	src/lsr/meter.c src/lsr/meter.h \
	src/lsr/nexthop.c src/lsr/nexthop.h \
	src/lsr/pseudowire.c src/lsr/pseudowire.h \
	src/lsr/restart.c src/lsr/restart.h \
	src/lsr/route.c src/lsr/route.h \
	src/lsr/source_route.c src/lsr/source_route.h \
	src/lsr/sources.c src/lsr/sources.h \
	src/lsr/stack.c src/lsr/stack.h \
	src/lsr/vrf.c src/lsr/vrf.h

unit_tests_SOURCES += \
	tests/unit/lsr/bench.c tests/unit/lsr/bench.h \
	tests/unit/lsr/flow_id_test.c \
	tests/unit/lsr/lsp_test.c \
	tests/unit/lsr/restart_test.c \
	tests/unit/lsr/route_test.c
