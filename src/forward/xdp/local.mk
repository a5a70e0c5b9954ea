libwhenced_a_SOURCES += src/forward/xdp/xdp.h
EXTRA_DIST += src/forward/xdp/programs.bpf.c src/forward/xdp/target.bpf.h

if XDP
libwhenced_a_SOURCES += \
	src/forward/xdp/arena.c src/forward/xdp/arena.h \
	src/forward/xdp/chunks.c src/forward/xdp/chunks.h \
	src/forward/xdp/counts.c src/forward/xdp/counts.h \
	src/forward/xdp/device.c src/forward/xdp/device.h \
	src/forward/xdp/filter.c src/forward/xdp/filter.h \
	src/forward/xdp/former.c src/forward/xdp/former.h \
	src/forward/xdp/hook.c src/forward/xdp/hook.h \
	src/forward/xdp/maps.h \
	src/forward/xdp/ports.c src/forward/xdp/ports.h \
	src/forward/xdp/programs.c src/forward/xdp/programs.h \
	src/forward/xdp/tallies.c src/forward/xdp/tallies.h \
	src/forward/xdp/xdp.c

unit_tests_SOURCES += \
	tests/unit/forward/model.c tests/unit/forward/model.h \
	tests/unit/forward/xdp_test.c

BPF_STEM = src/forward/xdp/programs
BUILT_SOURCES += $(BPF_STEM).skeleton
CLEANFILES += $(BPF_STEM).skeleton $(BPF_STEM).bpf.o $(BPF_STEM).linked.o

# Linking leaves out the DWARF, and keeps the BTF that the verifier needs.
$(BPF_STEM).skeleton: $(BPF_STEM).bpf.c src/forward/xdp/target.bpf.h \
		src/forward/xdp/maps.h src/forward/kernel/slot.h lib/mpls.h lib/ports.h \
		$(PIPELINE_FILES)
	$(AM_V_GEN)$(MKDIR_P) $(@D)
	$(AM_V_at)$(CLANG) $(BPF_FLAGS) $(WERROR) -c -o $(BPF_STEM).bpf.o \
		$(top_srcdir)/$(BPF_STEM).bpf.c
	$(AM_V_at)$(BPFTOOL) gen object $(BPF_STEM).linked.o $(BPF_STEM).bpf.o
	$(AM_V_at){ echo '/* NOLINTBEGIN */' && \
		$(BPFTOOL) gen skeleton $(BPF_STEM).linked.o name programs && \
		echo '/* NOLINTEND */'; } >$@.new
	$(AM_V_at)mv $@.new $@
else
libwhenced_a_SOURCES += src/forward/xdp/absent.c
endif

BPF_FLAGS = --target=bpf -mcpu=v3 -std=gnu11 -O2 -g -ffreestanding -Wall -Wextra -Wshadow \
	-Wno-unused-parameter -I$(top_srcdir) -I$(top_srcdir)/src $(BPF_CFLAGS) \
	-idirafter $(BPF_ARCH_INCLUDE)

print-bpf-flags:
	@printf '%s\n' $(BPF_FLAGS)

.PHONY: print-bpf-flags
