sbin_PROGRAMS += whence-collector
whence_collector_SOURCES = \
	src/collector/api.c src/collector/api.h \
	src/collector/collector.c src/collector/collector.h \
	src/collector/describe.c src/collector/describe.h \
	src/collector/flows.c src/collector/flows.h \
	src/collector/http.c src/collector/http.h \
	src/collector/main.c \
	src/collector/metrics.c src/collector/metrics.h
$(whence_collector_OBJECTS): | $(BUILT_SOURCES)
whence_collector_LDADD = libcollector.a $(DAEMON_LIBS)

# The collector without its main, for the tests to link.
noinst_LIBRARIES += libcollector.a
libcollector_a_SOURCES = \
	src/collector/endpoint.c src/collector/endpoint.h \
	src/collector/intake.c src/collector/intake.h \
	src/collector/join.c src/collector/join.h \
	src/collector/matrix.c src/collector/matrix.h \
	src/collector/path.c src/collector/path.h \
	src/collector/reporters.c src/collector/reporters.h \
	src/collector/results.c src/collector/results.h \
	src/collector/series.c src/collector/series.h \
	src/collector/settings.c src/collector/settings.h
$(libcollector_a_OBJECTS): | $(BUILT_SOURCES)

unit_tests_SOURCES += \
	tests/unit/collector/domain.c tests/unit/collector/domain.h \
	tests/unit/collector/join_test.c \
	tests/unit/collector/matrix_test.c

dist_yang_DATA += yang/whence-collector.yang
BUILT_SOURCES += src/collector/whence-collector.yang.inc
CLEANFILES += src/collector/whence-collector.yang.inc
src/collector/whence-collector.yang.inc: yang/whence-collector.yang
	$(EMBED_TEXT)

# In the order of api.c's list.
COLLECTOR_PAGE = \
	src/collector/page/index.html \
	src/collector/page/page.css \
	src/collector/page/page.js \
	src/collector/page/draw.js \
	src/collector/page/text.js \
	src/collector/page/icon.svg
EXTRA_DIST += $(COLLECTOR_PAGE)
BUILT_SOURCES += src/collector/page.inc
CLEANFILES += src/collector/page.inc
src/collector/page.inc: $(COLLECTOR_PAGE)
	$(EMBED_TEXT)
