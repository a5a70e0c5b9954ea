libwhenced_a_SOURCES += \
	src/config/bgp.c src/config/bgp.h \
	src/config/bgp_policy.c \
	src/config/config.c src/config/config.h \
	src/config/diagnose.c src/config/diagnose.h \
	src/config/document.c src/config/document.h \
	src/config/export.c src/config/export.h \
	src/config/flow_id.c src/config/flow_id.h \
	src/config/forwarding.c \
	src/config/key_chain.c src/config/key_chain.h \
	src/config/ldp.c \
	src/config/lsp_ping.c \
	src/config/measurement.c src/config/measurement.h \
	src/config/metrics.c \
	src/config/node.c src/config/node.h \
	src/config/ospf.c \
	src/config/prefix_lists.c \
	src/config/pseudowire.c src/config/pseudowire.h \
	src/config/secret.c src/config/secret.h \
	src/config/section.h \
	src/config/shape.c src/config/shape.h \
	src/config/source_label.c \
	src/config/source_route.c src/config/source_route.h \
	src/config/text.c src/config/text.h \
	src/config/vrf.c src/config/vrf.h

unit_tests_SOURCES += \
	tests/unit/config/config_test.c \
	tests/unit/config/file_test.c \
	tests/unit/config/pseudowire_test.c \
	tests/unit/config/refusal_test.c \
	tests/unit/config/source_route_test.c \
	tests/unit/config/sample.h

yangdir = $(datadir)/yang/modules/whence
ROUTER_YANG = \
	yang/whence.yang \
	yang/whence-bgp.yang \
	yang/whence-export.yang \
	yang/whence-flow-id.yang \
	yang/whence-forwarding.yang \
	yang/whence-ldp.yang \
	yang/whence-measurement.yang \
	yang/whence-oam.yang \
	yang/whence-services.yang \
	yang/whence-source-label.yang \
	yang/whence-types.yang
dist_yang_DATA = $(ROUTER_YANG)

# A rule's text files as the items of a C array, so that no program needs an installed file.
# Each text ends with a zero, and an empty text ends the list.
EMBED_TEXT = $(AM_V_GEN)$(MKDIR_P) $(@D) && \
	{ for file in $^; do od -An -v -tu1 $$file; echo 0; done; echo 0; } | \
	$(SED) 's/[0-9][0-9]*/&,/g' >$@

BUILT_SOURCES += src/config/whence.yang.inc
CLEANFILES += src/config/whence.yang.inc
src/config/whence.yang.inc: $(ROUTER_YANG)
	$(EMBED_TEXT)
