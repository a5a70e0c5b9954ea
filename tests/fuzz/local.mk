# doc/testing.md says how to use these.

if FUZZING
unit_tests_SOURCES += tests/fuzz/seeds.c
unit_tests_LDFLAGS = -Wl,--wrap=ldp_message_read,--wrap=bgp_open_read,--wrap=bgp_update_read \
	-Wl,--wrap=packets_run,--wrap=echo_read,--wrap=message_read,--wrap=grants_answer \
	-Wl,--wrap=ospf_api_read,--wrap=ipfix_decode,--wrap=provision_read \
	-Wl,--wrap=journal_set,--wrap=state_open,--wrap=command_run,--wrap=test_forget_log

check_PROGRAMS += fuzzer
fuzzer_SOURCES = \
	tests/fuzz/bgp.c \
	tests/fuzz/bgp_session.c \
	tests/fuzz/control.c \
	tests/fuzz/format.h \
	tests/fuzz/fuzz.c tests/fuzz/fuzz.h \
	tests/fuzz/ipfix.c \
	tests/fuzz/ldp.c \
	tests/fuzz/ldp_session.c \
	tests/fuzz/lsp_ping.c \
	tests/fuzz/measure.c \
	tests/fuzz/ospf.c \
	tests/fuzz/pipeline.c \
	tests/fuzz/provision.c \
	tests/fuzz/state.c \
	tests/unit/bgp/rig.c \
	tests/unit/forward/model.c \
	tests/unit/forward/router.c \
	tests/unit/kernel/namespace.c \
	tests/unit/ldp/network.c \
	tests/unit/ldp/script.c \
	tests/unit/lsr/bench.c \
	tests/unit/test.c
fuzzer_LDADD = libcollector.a $(DAEMON_LIBS)
fuzzer_LDFLAGS = -fsanitize=fuzzer -Wl,--wrap=config_parse,--wrap=config_free

$(fuzzer_OBJECTS): | $(BUILT_SOURCES)

# Running the unit tests makes the seeds.
fuzz-seeds: unit-tests$(EXEEXT)
	rm -rf $@ && mkdir $@
	WHENCE_SRCDIR=$(abs_top_srcdir) WHENCE_SEEDS=$@ ./unit-tests

check-fuzz: fuzzer$(EXEEXT) fuzz-seeds
	$(top_srcdir)/tests/fuzz/run.sh brief $(FUZZ_TARGETS)

FUZZ_SECONDS = 300
fuzz: fuzzer$(EXEEXT)
	test -d fuzz-seeds || $(MAKE) fuzz-seeds
	$(top_srcdir)/tests/fuzz/run.sh $(FUZZ_SECONDS) $(FUZZ_TARGETS)
else
check-fuzz fuzz fuzz-seeds:
	@echo "$@ needs a build that was configured with CC=clang --enable-sanitizers" >&2; exit 1
endif

.PHONY: check-fuzz fuzz fuzz-seeds

EXTRA_DIST += tests/fuzz/run.sh
