sbin_PROGRAMS += whence-collector
whence_collector_SOURCES = \
	src/collector/collector.c src/collector/collector.h \
	src/collector/main.c
whence_collector_LDADD = libcollector.a $(DAEMON_LIBS)

# The collector without its main, for the tests to link.
noinst_LIBRARIES += libcollector.a
libcollector_a_SOURCES = \
	src/collector/settings.c src/collector/settings.h
$(libcollector_a_OBJECTS): | $(BUILT_SOURCES)

dist_yang_DATA += yang/whence-collector.yang
BUILT_SOURCES += src/collector/whence-collector.yang.inc
CLEANFILES += src/collector/whence-collector.yang.inc
src/collector/whence-collector.yang.inc: yang/whence-collector.yang
	$(EMBED_YANG)
