#!/usr/bin/env bash
# Runs the fuzzers on their own seeds and on inputs/TARGET/, the inputs that once failed.
# Usage: fuzz.sh [TARGET]...
#
# With FUZZ_SECONDS each runs that long from a new random seed, and keeps its corpus for next time.
set -euo pipefail

here=$(dirname "$0")
BUILD=${BUILD:-$here/../../build}
declare -A runs=([wire]=800 [journal]=1000 [config]=3000 [key]=15000 [manifest]=10000 [table]=2500 [cache]=2500)
targets=("$@")
(($#)) || targets=("${!runs[@]}")
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

for target in "${targets[@]}"; do
	if [[ ! -v runs[$target] ]]; then
		echo "$target: no such target; there are: ${!runs[*]}" >&2
		exit 2
	fi
	corpus=$scratch/$target
	limits=(-seed=1 "-runs=${runs[$target]}")
	if [[ -n ${FUZZ_SECONDS:-} ]]; then
		corpus=$BUILD/fuzz/corpus/$target
		limits=("-max_total_time=$FUZZ_SECONDS")
	fi
	mkdir -p "$corpus"
	inputs=("$corpus")
	[[ ! -d $here/inputs/$target ]] || inputs+=("$here/inputs/$target")

	if ! FUZZ_SEEDS=$corpus "$BUILD/tests/fuzz_$target" "${limits[@]}" -timeout=20 -len_control=0 \
		-artifact_prefix="$BUILD/fuzz/$target-" "${inputs[@]}" >"$scratch/log" 2>&1; then
		grep -av '^#[0-9]' "$scratch/log" | cut -c -200 | tail -n 100
		echo "$target failed. Replay it with $BUILD/tests/fuzz_$target FILE; once it is fixed," \
			"keep the file in tests/fuzz/inputs/$target/."
		exit 1
	fi
	echo "$target: $(grep -a 'DONE' "$scratch/log")"
done
