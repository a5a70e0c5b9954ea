libwhenced_a_SOURCES += \
	src/control/command.c src/control/command.h \
	src/control/control.c src/control/control.h \
	src/control/job.c src/control/job.h \
	src/control/metrics.c src/control/metrics.h \
	src/control/options.c \
	src/control/protocol.h \
	src/control/reload.c src/control/reload.h \
	src/control/render.c src/control/render.h \
	src/control/render_json.c \
	src/control/render_metrics.c \
	src/control/render_text.c \
	src/control/router.h \
	src/control/scrape.c src/control/scrape.h \
	src/control/socket_file.c src/control/socket_file.h \
	src/control/view.c src/control/view.h \
	src/control/views/bgp.c \
	src/control/views/daemon.c \
	src/control/views/entry.h \
	src/control/views/explain.c \
	src/control/views/export.c \
	src/control/views/flows.c \
	src/control/views/forwarding.c \
	src/control/views/ldp.c \
	src/control/views/ldp_discovery.c \
	src/control/views/measure.c \
	src/control/views/measured.h \
	src/control/views/measurements.c \
	src/control/views/oam.c \
	src/control/views/ospf.c \
	src/control/views/pseudowire.c \
	src/control/views/source_route.c \
	src/control/views/sources.c

unit_tests_SOURCES += \
	tests/unit/control/command_test.c \
	tests/unit/control/output.h \
	tests/unit/control/render_test.c
