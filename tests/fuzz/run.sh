#!/bin/sh
# usage: run.sh brief|SECONDS [TARGET...], in a build folder that has the fuzzer and its seeds.
# A brief run starts afresh and makes a fixed number of inputs. A timed one adds to fuzz-corpus/.
set -eu
length=$1
shift
# shellcheck disable=SC2046 # a word for each target
[ $# -gt 0 ] || set -- $(./fuzzer)

status=0
for target; do
	log=fuzz-corpus/$target.log
	mkdir -p "fuzz-corpus/$target" "fuzz-seeds/$target"
	case $length/$target in
	brief/*_session | brief/*control | brief/metrics) options="-seed=1 -runs=1000" ;;
	brief/*_state) options="-seed=1 -runs=300" ;;
	brief/*) options="-seed=1 -runs=10000" ;;
	*) options="-max_total_time=$length -use_value_profile=1 fuzz-corpus/$target" ;;
	esac
	[ "$length" != brief ] || options="$options $(mktemp -d -p fuzz-corpus brief.XXXXXX)"
	# shellcheck disable=SC2086 # a word for each option
	if ./fuzzer --target="$target" -max_len=4096 -timeout=60 -artifact_prefix="$target-" \
		$options "fuzz-seeds/$target" >"$log" 2>&1; then
		echo "$target: $(tail -n 1 "$log")"
	else
		grep -v '^#[0-9]' "$log" | tail -n 60
		echo "$target failed; the whole output is in $PWD/$log"
		status=1
	fi
	rm -rf fuzz-corpus/brief.*
done
exit $status
