# For some of the cases, or more runs:
#   make bench BENCH='--runs 5 ldp none'
BENCH =

EXTRA_PROGRAMS += pipeline-bench
pipeline_bench_SOURCES = tests/bench/pipeline.c
pipeline_bench_LDADD = $(DAEMON_LIBS)
CLEANFILES += pipeline-bench
$(pipeline_bench_OBJECTS): | $(BUILT_SOURCES)

bench: all pipeline-bench
	cd $(top_srcdir) && WHENCE_BUILD=$(abs_top_builddir) PYTHONDONTWRITEBYTECODE=1 \
		PYTHONPATH=src/lab:tests/topology $(PYTHON) tests/bench/run.py $(BENCH)

.PHONY: bench

EXTRA_DIST += \
	tests/bench/bench_bgp.py \
	tests/bench/bench_bgp_stall.py \
	tests/bench/bench_bypass.py \
	tests/bench/bench_counters.py \
	tests/bench/bench_entries.py \
	tests/bench/bench_forwarding.py \
	tests/bench/bench_ldp.py \
	tests/bench/bench_pipeline.py \
	tests/bench/bench_routers.py \
	tests/bench/bgp_load.py \
	tests/bench/bgp_reflectors.py \
	tests/bench/chart.py \
	tests/bench/frame.py \
	tests/bench/ldp_load.py \
	tests/bench/run.py
