#!/usr/bin/env bash
# Fixed seeds pass under the sanitizers, and a seed replays exactly, in either build.
set -euo pipefail
export ASAN_OPTIONS=abort_on_error=1 UBSAN_OPTIONS=abort_on_error=1:print_stacktrace=1

CHANGES=$((1 << 32)) CACHE=$((1 << 33))

# check FIRST SANITIZED PLAIN: so many seeds in each build.
check() {
	local sanitized status=0
	sim-asan --seed "$1" --seeds "$2" &
	sanitized=$!
	sim --seed $(($1 + $2)) --seeds "$3" || status=$?
	wait "$sanitized"
	return "$status"
}

check 1 500 2000
check $CHANGES 30 120
check $CACHE 150 600
check $((CHANGES | CACHE)) 10 40

cmp <(sim --seeds 20 --trace) <(sim-asan --seeds 20 --trace)
[[ $(sim --seed 1) != "$(sim --seed 2)" ]]
