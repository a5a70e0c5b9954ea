libwhenced_a_SOURCES += \
	src/provision/agent.c src/provision/agent.h \
	src/provision/channel.c src/provision/channel.h \
	src/provision/message.c src/provision/message.h

unit_tests_SOURCES += tests/unit/provision/message_test.c
