#!/bin/sh
# Runs a command as root in user-mode-linux, whose kernel has MPLS, and exits with its status.
# The guest sees this machine's files read-only, and has no network beyond itself.
set -eu

KERNEL=${GUEST_KERNEL:-/usr/bin/linux.uml}
SECONDS_ALLOWED=${GUEST_SECONDS:-900}
MODULES="ipv6 tun veth bridge vrf mpls_router mpls_iptunnel mpls_gso sch_ingress cls_bpf nf_tables"

# The guest's first process. $1 is the host's folder with the command, and for its status.
init() {
	export PATH=/usr/sbin:/usr/bin:/sbin:/bin HOME=/run TMPDIR=/run/tmp GUEST_SHARED=/run/host
	mount -t proc proc /proc
	mount -t sysfs sysfs /sys
	mount -t tmpfs tmpfs /run
	mkdir -p /run/host /run/lib /run/frr
	mkdir -m 1777 /run/tmp
	mount -t hostfs -o "$1" hostfs /run/host
	mountpoint -q /dev || mount -t devtmpfs devtmpfs /dev
	ln -sf /proc/self/fd /dev/fd
	mount -t tmpfs tmpfs /var/tmp
	ln -s /usr/lib/uml/modules /run/lib/modules
	# shellcheck disable=SC2086
	modprobe -d /run -a $MODULES
	status=0
	sh /run/host/command </dev/null >>/run/host/output 2>&1 || status=$?
	echo $status >/run/host/status
	umount /run/host
	echo o >/proc/sysrq-trigger
	sleep 10
}

# Runs what the guest would be too slow for: see run_outside() in topology/guest.py.
serve_jobs() {
	while read -r job; do
		cd "$scratch/$job"
		status=0
		sh command <input >output 2>errors || status=$?
		echo $status >status
		mv status "done"
	done
}

follow() {
	tail --pid="$guest" --sleep-interval=0.2 --lines=+1 --follow "$scratch/$1"
}

quote() {
	for word; do
		printf "'%s' " "$(printf %s "$word" | sed "s/'/'\\\\''/g")"
	done
}

# The kernel hands the parameters that it does not know to init, as its environment.
[ $$ -ne 1 ] || init "${whence_guest:?}"

if [ $# -eq 0 ]; then
	echo "usage: $0 COMMAND [ARGUMENT...]" >&2
	exit 2
fi
if [ ! -x "$KERNEL" ]; then
	echo "guest.sh: there is no $KERNEL, so nothing ran; install user-mode-linux" >&2
	[ "${CI-}" != true ]
	exit
fi

scratch=$(mktemp -d)
guest=
trap '[ -z "$guest" ] || kill $guest; wait; rm -rf "$scratch"' EXIT
trap 'exit 130' HUP INT TERM
echo "cd $(quote "$PWD") && exec env $(quote "CI=${CI-}" "$@")" >"$scratch/command"
cp "$0" "$scratch/init"
touch "$scratch/output" "$scratch/jobs"

# Each system call passes between two of the host's processes, which is quickest on one core.
core=$(cut -d ' ' -f 39 /proc/self/stat)
timeout --kill-after=5 "$SECONDS_ALLOWED" taskset --cpu-list "$core" "$KERNEL" \
	mem=1536M uml_dir="$scratch" root=/dev/root rootfstype=hostfs ro con=null con0=null,fd:1 \
	init="$scratch/init" whence_guest="$scratch" </dev/null >"$scratch/console" 2>&1 &
guest=$!
follow output &
follow jobs | serve_jobs &
ended=0
wait $guest || ended=$?
guest=
wait

[ ! -s "$scratch/status" ] || exit "$(cat "$scratch/status")"
tail -n 30 "$scratch/console" >&2
if [ $ended -eq 124 ] || [ $ended -eq 137 ]; then
	echo "guest.sh: stopped the guest after $SECONDS_ALLOWED s; GUEST_SECONDS allows more" >&2
else
	echo "guest.sh: the guest ended before the command did; its console is above" >&2
fi
exit 1
