libwhenced_a_SOURCES += \
	src/export/export.c src/export/export.h \
	src/export/target.c src/export/target.h
