sbin_PROGRAMS += whenced
whenced_SOURCES = \
	src/whenced/daemon.c src/whenced/daemon.h \
	src/whenced/main.c
whenced_LDADD = $(DAEMON_LIBS)
