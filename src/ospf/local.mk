libwhenced_a_SOURCES += \
	src/ospf/client.c src/ospf/client.h \
	src/ospf/database.c src/ospf/database.h
