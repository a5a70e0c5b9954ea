# What ties whence into the system: its services and users, completion, and Wireshark.

systemdunitdir = $(prefix)/lib/systemd/system
systemdunit_DATA = etc/systemd/whence-collector.service etc/systemd/whenced.service

sysusersdir = $(prefix)/lib/sysusers.d
dist_sysusers_DATA = etc/systemd/whence-collector.conf etc/systemd/whence.conf

completiondir = $(datadir)/bash-completion/completions
completion_DATA = etc/completion/whence-lab
dist_completion_DATA = etc/completion/whencectl

dist_pkgdata_DATA = etc/wireshark/whence.lua

CLEANFILES += $(systemdunit_DATA) $(completion_DATA)
EXTRA_DIST += $(systemdunit_DATA:=.in) $(completion_DATA:=.in)

FILL_IN_PATHS = $(AM_V_GEN)$(MKDIR_P) $(@D) && $(SED) -e 's|@bindir[@]|$(bindir)|' \
	-e 's|@sbindir[@]|$(sbindir)|' -e 's|@sysconfdir[@]|$(sysconfdir)|' \
	-e 's|@pkgdatadir[@]|$(pkgdatadir)|' $(srcdir)/$@.in >$@

etc/completion/whence-lab: etc/completion/whence-lab.in Makefile
	$(FILL_IN_PATHS)
etc/systemd/whence-collector.service: etc/systemd/whence-collector.service.in Makefile
	$(FILL_IN_PATHS)
etc/systemd/whenced.service: etc/systemd/whenced.service.in Makefile
	$(FILL_IN_PATHS)

EXTRA_DIST += \
	debian/changelog \
	debian/control \
	debian/copyright \
	debian/rules \
	debian/source/format \
	debian/whence-collector.dirs \
	debian/whence-collector.install \
	debian/whence-lab.install \
	debian/whence.dirs \
	debian/whence.install
