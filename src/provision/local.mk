libwhenced_a_SOURCES += \
	src/provision/key.h
