unit_tests_SOURCES += tests/unit/runner.c tests/unit/test.c tests/unit/test.h

# The tests mostly wait, so more run at once than there are cores. For one file or test:
#   make check-topology TOPOLOGY_TESTS='tests/topology/test_frr.py -k md5'
TOPOLOGY_JOBS = 4
TOPOLOGY_TESTS =

check-topology: all
	cd $(top_srcdir) && WHENCE_BUILD=$(abs_top_builddir) PYTHONDONTWRITEBYTECODE=1 \
		$(PYTHON) -m pytest --quiet -n $(TOPOLOGY_JOBS) $(TOPOLOGY_TESTS)

# The same tests with the kernel backend, in a guest kernel that has MPLS.
check-kernel: all
	cd $(top_srcdir) && tests/guest.sh WHENCE_BUILD=$(abs_top_builddir) GUEST_ALL=$(GUEST_ALL) \
		$${WHENCE_CAPTURES:+WHENCE_CAPTURES="$$WHENCE_CAPTURES"} PYTHONDONTWRITEBYTECODE=1 \
		$(PYTHON) -m pytest --quiet -p no:xdist $(TOPOLOGY_TESTS)

# Line coverage, in a build of its own. Each codec must reach 95% by the unit tests alone.
GCOV = $(abs_builddir)/gcov
GCOVR = cd $(top_srcdir) && gcovr --object-directory $(GCOV)

gcov/Makefile:
	mkdir -p gcov
	cd gcov && $(abs_top_srcdir)/configure --quiet CC=gcc \
		CFLAGS='-O0 --coverage -fprofile-update=atomic'

coverage-codecs: gcov/Makefile
	$(MAKE) -C gcov all unit-tests
	find gcov -name '*.gcda' -delete
	WHENCE_SRCDIR=$(abs_top_srcdir) gcov/unit-tests
	$(GCOVR) $(GCOV)/lib --filter 'lib/.+/' --txt $(GCOV)/codecs.txt
	awk '{ print } /^lib/ { seen++; low += $$4 + 0 < 95 } END { exit low || !seen }' \
		gcov/codecs.txt

coverage: coverage-codecs
	$(MAKE) -C gcov check-topology
	$(GCOVR) $(GCOV)/lib $(GCOV)/src --filter lib/ --filter src/ --print-summary \
		--html-details $(GCOV)/index.html

.PHONY: check-topology check-kernel coverage coverage-codecs

EXTRA_DIST += \
	tests/guest.sh \
	tests/install.sh \
	tests/topology/bgp_peer.py \
	tests/topology/capture.py \
	tests/topology/command.py \
	tests/topology/conftest.py \
	tests/topology/faults.py \
	tests/topology/flow_id.py \
	tests/topology/forwarding.py \
	tests/topology/grid.py \
	tests/topology/guest.py \
	tests/topology/harness.py \
	tests/topology/ldp_peer.py \
	tests/topology/ldp_transit.py \
	tests/topology/ldp_wire.py \
	tests/topology/source_routes.py \
	tests/topology/measurement.py \
	tests/topology/streams.py \
	tests/topology/test_bgp_customers.py \
	tests/topology/test_bgp_interop.py \
	tests/topology/test_bgp_limits.py \
	tests/topology/test_bgp_restart.py \
	tests/topology/test_bgp_slc.py \
	tests/topology/test_bgp_wire.py \
	tests/topology/test_completion.py \
	tests/topology/test_collector.py \
	tests/topology/test_collector_http.py \
	tests/topology/test_collector_page.py \
	tests/topology/test_config.py \
	tests/topology/test_control.py \
	tests/topology/test_controller.py \
	tests/topology/test_demo.py \
	tests/topology/test_export.py \
	tests/topology/test_faults.py \
	tests/topology/test_flow_id.py \
	tests/topology/test_dissector.py \
	tests/topology/test_forwarding.py \
	tests/topology/test_forwarding_host.py \
	tests/topology/test_forwarding_icmp.py \
	tests/topology/test_forwarding_limits.py \
	tests/topology/test_frr.py \
	tests/topology/test_kernel_backend.py \
	tests/topology/test_kernel_frr.py \
	tests/topology/test_kernel_routes.py \
	tests/topology/test_lab_command.py \
	tests/topology/test_limits.py \
	tests/topology/test_lsp_ping.py \
	tests/topology/test_ldp_auth.py \
	tests/topology/test_ldp_bindings.py \
	tests/topology/test_ldp_discovery.py \
	tests/topology/test_ldp_limits.py \
	tests/topology/test_ldp_reload.py \
	tests/topology/test_ldp_restart.py \
	tests/topology/test_ldp_session.py \
	tests/topology/test_pseudowires.py \
	tests/topology/test_privileges.py \
	tests/topology/test_restart.py \
	tests/topology/test_secrets.py \
	tests/topology/test_source_labels.py \
	tests/topology/test_manual.py \
	tests/topology/test_measurement.py \
	tests/topology/test_ospf.py \
	tests/topology/test_source_routes.py \
	tests/topology/test_topology_file.py \
	tests/topology/test_xdp.py \
	tests/topology/test_tutorial.py \
	tests/topology/test_vpn.py \
	tests/topology/test_vrf.py \
	tests/topology/tls_psk.py \
	tests/topology/vpn.py
