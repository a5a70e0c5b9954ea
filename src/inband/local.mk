libwhenced_a_SOURCES += \
	src/inband/inband.h
