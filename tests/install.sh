#!/bin/bash
# Installs the last commit from a clone, from the tarball and from the Debian packages, and each time
# runs the demo with no source or build tree in sight. It takes root. Each installation is made in an
# overlay in a mount namespace of its own, so the machine stays as it was.
#
# All three builds have the same flags, so with ccache only the first is slow.
# DEB_BUILD_OPTIONS=noopt makes that one quicker.
set -euo pipefail

say() {
	printf '\n== %s (%d s)\n' "$*" "$SECONDS"
}

quietly() {
	"$@" >"$WORK/log" 2>&1 || {
		tail -n 40 "$WORK/log"
		echo "install.sh: failed: $*" >&2
		return 1
	}
}

# These run only inside sandbox().

cover_the_system() {
	mount -t tmpfs none /run
	for folder in /etc /opt /usr /var; do
		mkdir -p "/run/upper$folder" "/run/work$folder"
		mount -t overlay none $folder \
			-o "lowerdir=$folder,upperdir=/run/upper$folder,workdir=/run/work$folder"
	done
	mount -t tmpfs none /dev/net
	mknod -m 666 /dev/net/tun c 10 200
	ip link set lo up
}

hide_the_sources() {
	cd /
	mount -t tmpfs none "$SOURCE"
	mount -t tmpfs none "$WORK"
}

from_the_clone() {
	quietly make -C "$WORK/whence/debian/build" install
	hide_the_sources
	/usr/local/bin/whence-lab demo
}

from_the_tarball() {
	quietly make -C "$WORK/whence/debian/build" install DESTDIR="$WORK/stage"
	test ! -e /opt/whence
	test "$(cd "$WORK/stage" && echo ./*/*)" = ./opt/whence
	cp -a "$WORK/stage/opt/whence" /opt
	hide_the_sources
	/opt/whence/bin/whence-lab demo
}

# With the user, the capabilities and the commands that the unit names, but without systemd.
run_as_the_unit_would() {
	local unit=/lib/systemd/system/whenced.service user capabilities start reload
	user=$(sed -n 's/^User=//p' $unit)
	capabilities=-all,$(sed -n 's/^AmbientCapabilities=//p' $unit | sed 's/CAP_/+/g; s/ /,/g; s/.*/\L&/')
	read -ra start < <(sed -n 's/^ExecStart=//p' $unit)
	read -ra reload < <(sed -n 's/^ExecReload=//p' $unit)

	install -m 640 -g "$user" /usr/share/doc/whence/examples/minimal.json /etc/whence/whence.conf
	install -d -o "$user" -g "$user" /run/whence
	setpriv --reuid "$user" --regid "$user" --init-groups --no-new-privs --pdeathsig TERM \
		--inh-caps "$capabilities" --ambient-caps "$capabilities" "${start[@]}" &
	timeout 30 sh -c 'until test -S /run/whence/whenced.sock; do sleep 0.1; done'
	"${reload[@]}"
	setpriv --reuid nobody --regid nogroup --groups "$user" whencectl show status | grep -w xdp
	(setpriv --reuid nobody --regid nogroup --clear-groups whencectl show status 2>&1 || true) |
		grep 'Permission denied'
	kill $!
	wait $!
}

from_the_packages() {
	quietly dpkg --force-confnew --path-include='*' --install "$WORK"/whence{,-collector,-lab}_*.deb
	hide_the_sources
	id whence
	id whence-collector
	systemd-analyze verify whenced.service whence-collector.service 2>&1 | diff /dev/null -
	systemd-analyze security --offline=true --threshold=35 whenced.service | tail -n 1
	systemd-analyze security --offline=true --threshold=20 whence-collector.service | tail -n 1
	run_as_the_unit_would
	say "The demo, from the packages, as an ordinary user"
	setpriv --reuid nobody --regid nogroup --clear-groups --reset-env whence-lab demo
	quietly dpkg --purge whence whence-collector whence-lab
}

sandbox() {
	unshare --mount --propagation private --net \
		bash -euo pipefail -c "$(declare -f); SECONDS=$SECONDS; cover_the_system; $1"
}

# In the folder and with the flags that debian/rules uses.
build() (
	cd "$WORK/whence"
	eval "$(DEB_BUILD_MAINT_OPTIONS=hardening=+all dpkg-buildflags --export)"
	mkdir debian/build
	cd debian/build
	quietly ../../configure --disable-dependency-tracking --sysconfdir=/etc "$@"
	quietly make -j"$(nproc)"
)

unpack_the_tarball() {
	rm -rf "$WORK/whence"
	mkdir "$WORK/whence"
	tar -C "$WORK/whence" --strip-components=1 -xf "$WORK"/whence-*.tar.gz
}

SOURCE=$(cd "$(dirname "$0")/.." && pwd)
WORK=$(mktemp -d)
trap 'rm -rf "$WORK"' EXIT
export SOURCE WORK PATH=/usr/lib/ccache:/usr/sbin:/usr/bin:/sbin:/bin
export CCACHE_BASEDIR=$WORK CCACHE_NOHASHDIR=true CCACHE_IGNOREOPTIONS='-ffile-prefix-map=*'
export DEB_BUILD_OPTIONS="nocheck ${DEB_BUILD_OPTIONS-}"
CCACHE_DIR=$(ccache --get-config cache_dir) && export CCACHE_DIR # debhelper changes HOME

say "From a clone"
git clone --quiet "file://$SOURCE" "$WORK/whence"
quietly autoreconf --install "$WORK/whence"
build
sandbox from_the_clone

say "From the tarball, with a prefix and DESTDIR"
quietly make -C "$WORK/whence/debian/build" dist
mv "$WORK"/whence/debian/build/whence-*.tar.gz "$WORK"
unpack_the_tarball
build --prefix=/opt/whence
sandbox from_the_tarball

say "From the Debian packages"
unpack_the_tarball
quietly env -C "$WORK/whence" dpkg-buildpackage --no-sign
lintian --allow-root --display-info --fail-on error,warning "$WORK"/whence_*.changes
sandbox from_the_packages

say "All three work"
