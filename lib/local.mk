libwhence_a_SOURCES += \
	lib/addr.c lib/addr.h \
	lib/alloc.c lib/alloc.h \
	lib/bgp/as_path.c lib/bgp/as_path.h \
	lib/bgp/attr_codec.c lib/bgp/attr_codec.h \
	lib/bgp/attrs.c lib/bgp/attrs.h \
	lib/bgp/community.c lib/bgp/community.h \
	lib/bgp/family.c lib/bgp/family.h \
	lib/bgp/open.c lib/bgp/open.h \
	lib/bgp/update.c lib/bgp/update.h \
	lib/bgp/vpn.c lib/bgp/vpn.h \
	lib/bgp/wire.c lib/bgp/wire.h \
	lib/bitset.c lib/bitset.h \
	lib/error.c lib/error.h \
	lib/intern.c lib/intern.h \
	lib/ipfix/decode.c lib/ipfix/decode.h \
	lib/ipfix/encode.c lib/ipfix/encode.h \
	lib/ipfix/field.c lib/ipfix/layout.c lib/ipfix/layout.h \
	lib/ipfix/record.h \
	lib/ldp/auth.c lib/ldp/auth.h \
	lib/ldp/fec.c lib/ldp/fec.h \
	lib/ldp/hello.c lib/ldp/hello.h \
	lib/ldp/label.c lib/ldp/label.h \
	lib/ldp/pseudowire.c lib/ldp/pseudowire.h \
	lib/ldp/session.c lib/ldp/session.h \
	lib/ldp/wire.c lib/ldp/wire.h \
	lib/macros.h \
	lib/measure/lease.c lib/measure/lease.h \
	lib/measure/message.c lib/measure/message.h \
	lib/mpls.h \
	lib/ports.h \
	lib/oam/echo.c lib/oam/echo.h lib/oam/echo_codec.c \
	lib/ospf/api.c lib/ospf/api.h \
	lib/prefix_list.c lib/prefix_list.h \
	lib/reader.h \
	lib/slab.c lib/slab.h \
	lib/tree.c lib/tree.h \
	lib/vec.h \
	lib/writer.h

unit_tests_SOURCES += \
	tests/unit/lib/addr_test.c \
	tests/unit/lib/bgp_capture_test.c \
	tests/unit/lib/bgp_message_test.c \
	tests/unit/lib/bgp_update_test.c \
	tests/unit/lib/containers_test.c \
	tests/unit/lib/ipfix_test.c \
	tests/unit/lib/ldp_pseudowire_test.c \
	tests/unit/lib/ldp_test.c \
	tests/unit/lib/ospf_test.c \
	tests/unit/lib/wire_test.c
