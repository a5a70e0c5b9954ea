bin_PROGRAMS += whencectl
whencectl_SOURCES = src/whencectl/main.c src/control/protocol.h
whencectl_LDADD = $(BSD_LIBS)
