lab_moduledir = $(pkgdatadir)/python/whence_lab
dist_lab_module_DATA = \
	src/lab/whence_lab/__init__.py \
	src/lab/whence_lab/cli.py \
	src/lab/whence_lab/collector.py \
	src/lab/whence_lab/daemon.py \
	src/lab/whence_lab/demo.py \
	src/lab/whence_lab/errors.py \
	src/lab/whence_lab/fields.py \
	src/lab/whence_lab/frr.py \
	src/lab/whence_lab/keeper.py \
	src/lab/whence_lab/lab.py \
	src/lab/whence_lab/namespace.py \
	src/lab/whence_lab/registry.py \
	src/lab/whence_lab/relay.py \
	src/lab/whence_lab/routing.py \
	src/lab/whence_lab/signals.py \
	src/lab/whence_lab/speakers.py \
	src/lab/whence_lab/table.py \
	src/lab/whence_lab/topology.py \
	src/lab/whence_lab/traffic.py \
	src/lab/whence_lab/whence.py

lab_exampledir = $(pkgdatadir)/labs
dist_lab_example_DATA = \
	etc/labs/costly-link.toml \
	etc/labs/demo.toml \
	etc/labs/domains.toml \
	etc/labs/frr.toml \
	etc/labs/hops.toml \
	etc/labs/lan.toml \
	etc/labs/ring.toml \
	etc/labs/source-routes.toml \
	etc/labs/vpn.toml

config_exampledir = $(docdir)/examples
dist_config_example_DATA = \
	etc/alerts.yml \
	etc/core.xml \
	etc/edge.json \
	etc/minimal.json

# One launcher runs from the build tree, and the other is installed.
noinst_SCRIPTS = whence-lab
bin_SCRIPTS += src/lab/whence-lab
CLEANFILES += whence-lab src/lab/whence-lab
EXTRA_DIST += src/lab/whence-lab.in

WRITE_LAB_LAUNCHER = $(MKDIR_P) src/lab && $(SED) -e 's|@PYTHON[@]|$(PYTHON)|' \
	-e "s|@modules[@]|$$modules|" -e "s|@labs[@]|$$labs|" \
	-e "s|@sbin[@]|$$sbin|" -e "s|@bin[@]|$$bin|" \
	$(srcdir)/src/lab/whence-lab.in >$@ && chmod +x $@

whence-lab: src/lab/whence-lab.in Makefile
	$(AM_V_GEN)modules='$(abs_top_srcdir)/src/lab' labs='$(abs_top_srcdir)/etc/labs' \
		sbin='$(abs_top_builddir)' bin='$(abs_top_builddir)'; $(WRITE_LAB_LAUNCHER)

src/lab/whence-lab: src/lab/whence-lab.in Makefile
	$(AM_V_GEN)modules='$(pkgdatadir)/python' labs='$(lab_exampledir)' \
		sbin='$(sbindir)' bin='$(bindir)'; $(WRITE_LAB_LAUNCHER)
