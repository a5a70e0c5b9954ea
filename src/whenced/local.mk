sbin_PROGRAMS += whenced
whenced_SOURCES = src/whenced/main.c
libwhenced_a_SOURCES += src/whenced/daemon.c src/whenced/daemon.h
whenced_LDADD = $(DAEMON_LIBS)
