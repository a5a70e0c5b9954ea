libwhence_a_SOURCES += \
	lib/addr.c lib/addr.h \
	lib/alloc.c lib/alloc.h \
	lib/error.c lib/error.h \
	lib/intern.c lib/intern.h \
	lib/ldp/fec.c lib/ldp/fec.h \
	lib/ldp/hello.c lib/ldp/hello.h \
	lib/ldp/label.c lib/ldp/label.h \
	lib/ldp/session.c lib/ldp/session.h \
	lib/ldp/wire.c lib/ldp/wire.h \
	lib/macros.h \
	lib/mpls.h \
	lib/prefix_list.c lib/prefix_list.h \
	lib/reader.h \
	lib/slab.c lib/slab.h \
	lib/tree.c lib/tree.h \
	lib/vec.h \
	lib/writer.h

unit_tests_SOURCES += \
	tests/unit/lib/addr_test.c \
	tests/unit/lib/containers_test.c \
	tests/unit/lib/wire_test.c
