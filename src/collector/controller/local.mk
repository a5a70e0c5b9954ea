libcollector_a_SOURCES += \
	src/collector/controller/controller.c src/collector/controller/controller.h \
	src/collector/controller/match.c src/collector/controller/match.h \
	src/collector/controller/registry.c src/collector/controller/registry.h \
	src/collector/controller/routers.c src/collector/controller/routers.h \
	src/collector/controller/settings.c src/collector/controller/settings.h \
	src/collector/controller/state.c src/collector/controller/state.h

unit_tests_SOURCES += tests/unit/collector/registry_test.c
