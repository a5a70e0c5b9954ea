libwhenced_a_SOURCES += \
	src/base/background.c src/base/background.h \
	src/base/clock.h \
	src/base/datagram.c src/base/datagram.h \
	src/base/listener.c src/base/listener.h \
	src/base/log.c src/base/log.h \
	src/base/net.c src/base/net.h \
	src/base/notify.c src/base/notify.h \
	src/base/privileges.c src/base/privileges.h \
	src/base/random.h \
	src/base/rate.h \
	src/base/retry.h \
	src/base/stream.c src/base/stream.h \
	src/base/thread.c src/base/thread.h \
	src/base/timer.h
