dist_man_MANS += doc/whence-lab.1 doc/whence.conf.5 doc/whencectl.8 doc/whenced.8

dist_doc_DATA += \
	doc/bgp.md \
	doc/configuration.md \
	doc/forwarding.md \
	doc/lab.md \
	doc/operation.md
