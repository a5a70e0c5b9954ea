PIPELINE_FILES = \
	src/forward/pipeline/circuit.h \
	src/forward/pipeline/drop.h \
	src/forward/pipeline/flow.h \
	src/forward/pipeline/flow_id.h \
	src/forward/pipeline/watch.h \
	src/forward/pipeline/pipeline.h \
	src/forward/pipeline/rewrite.h \
	src/forward/pipeline/survey.h \
	src/forward/pipeline/target.h

libwhenced_a_SOURCES += \
	src/forward/address.c src/forward/address.h \
	src/forward/backend.h \
	src/forward/bpf.c src/forward/bpf.h \
	src/forward/flows.c src/forward/flows.h \
	src/forward/forward.c src/forward/forward.h \
	src/forward/host.c src/forward/host.h \
	src/forward/inject.c src/forward/inject.h \
	src/forward/kernel/backend.c src/forward/kernel/backend.h \
	src/forward/kernel/express.c src/forward/kernel/express.h \
	src/forward/kernel/gate.c src/forward/kernel/gate.h \
	src/forward/kernel/labels.c src/forward/kernel/labels.h \
	src/forward/kernel/news.c src/forward/kernel/news.h \
	src/forward/kernel/ports.c src/forward/kernel/ports.h \
	src/forward/kernel/slot.h \
	src/forward/marks.c src/forward/marks.h \
	src/forward/neighbour.c src/forward/neighbour.h \
	$(PIPELINE_FILES) \
	src/forward/restart/entry.c src/forward/restart/entry.h \
	src/forward/restart/journal.c src/forward/restart/journal.h \
	src/forward/restart/keeper.c src/forward/restart/keeper.h \
	src/forward/rules.c src/forward/rules.h \
	src/forward/software/accelerator.h \
	src/forward/software/attachments.c src/forward/software/attachments.h \
	src/forward/software/bulk.c src/forward/software/bulk.h \
	src/forward/software/drops.h \
	src/forward/software/icmp.c src/forward/software/icmp.h \
	src/forward/software/ip.c src/forward/software/ip.h \
	src/forward/software/ledger.h \
	src/forward/software/output.c src/forward/software/output.h \
	src/forward/software/packet.c src/forward/software/packet.h \
	src/forward/software/ring.c src/forward/software/ring.h \
	src/forward/software/rows.c src/forward/software/rows.h \
	src/forward/software/software.c src/forward/software/software.h \
	src/forward/software/sources.c src/forward/software/sources.h \
	src/forward/software/watches.c src/forward/software/watches.h \
	src/forward/software/split.c src/forward/software/split.h \
	src/forward/software/tables.c src/forward/software/tables.h \
	src/forward/software/tun.c src/forward/software/tun.h \
	src/forward/software/upcall.c src/forward/software/upcall.h \
	src/forward/software/worker.c src/forward/software/worker.h \
	src/forward/steering.c src/forward/steering.h \
	src/forward/sysctl.c src/forward/sysctl.h \
	src/forward/table.c src/forward/table.h \
	src/forward/tc.c src/forward/tc.h \
	src/forward/vrf.c src/forward/vrf.h

unit_tests_SOURCES += \
	tests/unit/forward/bulk_test.c \
	tests/unit/forward/entry_test.c \
	tests/unit/forward/express_test.c \
	tests/unit/forward/flow_id_test.c \
	tests/unit/forward/forward_test.c \
	tests/unit/forward/icmp_test.c \
	tests/unit/forward/pipeline_test.c \
	tests/unit/forward/router.c tests/unit/forward/router.h \
	tests/unit/forward/split_test.c
