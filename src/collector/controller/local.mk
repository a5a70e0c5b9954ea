libcollector_a_SOURCES += \
	src/collector/controller/controller.h \
	src/collector/controller/match.h \
	src/collector/controller/registry.h \
	src/collector/controller/settings.h
