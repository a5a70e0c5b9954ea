# One non-recursive build. Each folder lists its own files in a local.mk.

AM_CPPFLAGS = -D_GNU_SOURCE -I$(top_srcdir) -I$(top_srcdir)/src -I$(top_builddir)/src \
	-DSYSCONFDIR='"$(sysconfdir)"' -DRUNSTATEDIR='"$(runstatedir)"' \
	$(BPF_CFLAGS) $(BSD_CFLAGS) $(CAP_CFLAGS) $(EVENT_CFLAGS) $(JANSSON_CFLAGS) $(MNL_CFLAGS) \
	$(CRYPTO_CFLAGS) $(XXHASH_CFLAGS) $(YANG_CFLAGS) $(CHECK_CFLAGS)
AM_CFLAGS = -std=gnu11 -pthread -Wall -Wextra -Wshadow -Wformat=2 -Wmissing-prototypes \
	-Wstrict-prototypes -Wvla $(NO_WARNINGS) $(WERROR) $(SANITIZE) $(HARDEN_CFLAGS)
AM_LDFLAGS = $(HARDEN_LDFLAGS)
ARFLAGS = cr
AR_FLAGS = cr

# libwhence.a is lib/. libwhenced.a is the daemon without its main, for the tests to link.
noinst_LIBRARIES = libwhence.a libwhenced.a
libwhence_a_SOURCES =
libwhenced_a_SOURCES =
DAEMON_LIBS = libwhenced.a libwhence.a $(BSD_LIBS) $(EVENT_LIBS) $(JANSSON_LIBS) $(MNL_LIBS) \
	$(YANG_LIBS) $(BPF_LIBS) $(CAP_LIBS) $(CRYPTO_LIBS) -lm

bin_PROGRAMS =
sbin_PROGRAMS =
EXTRA_PROGRAMS =
bin_SCRIPTS =
dist_man_MANS =
dist_doc_DATA = README.md LICENSE
BUILT_SOURCES =
CLEANFILES =
EXTRA_DIST = bootstrap setup.cfg

check_PROGRAMS = unit-tests
unit_tests_SOURCES =
unit_tests_LDADD = libcollector.a $(DAEMON_LIBS) $(CHECK_LIBS)
TESTS = unit-tests
AM_TESTS_ENVIRONMENT = WHENCE_SRCDIR=$(abs_top_srcdir); export WHENCE_SRCDIR;

include lib/local.mk
include src/base/local.mk
include src/bgp/local.mk
include src/config/local.mk
include src/collector/local.mk
include src/collector/controller/local.mk
include src/control/local.mk
include src/export/local.mk
include src/forward/local.mk
include src/forward/xdp/local.mk
include src/inband/local.mk
include src/kernel/local.mk
include src/lab/local.mk
include src/ldp/local.mk
include src/lsr/local.mk
include src/measure/local.mk
include src/oam/local.mk
include src/ospf/local.mk
include src/provision/local.mk
include src/whencectl/local.mk
include src/whenced/local.mk
include tests/local.mk
include tests/bench/local.mk
include tests/fuzz/local.mk
include doc/local.mk
include etc/local.mk

# Automake's own rule starts bash, sed and mv for each object, which adds a fifth to a build.
SHELL = /bin/sh
%.o: %.c
	$(AM_V_CC)$(COMPILE) -MT $@ -MD -MP -MF $(@D)/$(DEPDIR)/$(*F).Po -c -o $@ $<

# Automake makes these first only for "all" and "check".
$(libwhenced_a_OBJECTS) $(unit_tests_OBJECTS): | $(BUILT_SOURCES)

# The flags that clang-tidy needs to read the sources as the compiler does.
print-cppflags:
	@printf '%s\n' $(DEFS) $(AM_CPPFLAGS)

.PHONY: print-cppflags
