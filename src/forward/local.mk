libwhenced_a_SOURCES += \
	src/forward/backend.h \
	src/forward/forward.c src/forward/forward.h \
	src/forward/pipeline/drop.h
