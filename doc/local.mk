dist_man_MANS += doc/whence-collector.8 doc/whence-lab.1 doc/whence.conf.5 doc/whencectl.8 doc/whenced.8

dist_doc_DATA += \
	doc/architecture.md \
	doc/bgp.md \
	doc/collector.md \
	doc/collector.png \
	doc/configuration.md \
	doc/conformance.md \
	doc/entropy-labels.md \
	doc/flow-id.md \
	doc/forwarding.md \
	doc/installation.md \
	doc/kernel.md \
	doc/lab.md \
	doc/ldp.md \
	doc/limits.md \
	doc/controller.md \
	doc/ipfix.md \
	doc/measurement.md \
	doc/oam.md \
	doc/operation.md \
	doc/performance.md \
	doc/performance.svg \
	doc/pseudowires.md \
	doc/restart.md \
	doc/security.md \
	doc/source-routes.md \
	doc/source-labels.md \
	doc/testing.md \
	doc/troubleshooting.md \
	doc/tutorial.md \
	doc/vrf.md \
	doc/xdp.md
