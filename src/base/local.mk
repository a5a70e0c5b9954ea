libwhenced_a_SOURCES += \
	src/base/clock.h \
	src/base/log.c src/base/log.h \
	src/base/net.c src/base/net.h
