#!/usr/bin/env bash
# Fixed seeds pass under the sanitizers, and a seed replays exactly, in either build.
set -euo pipefail
export ASAN_OPTIONS=abort_on_error=1 UBSAN_OPTIONS=abort_on_error=1:print_stacktrace=1

printf '%s\n' 1 1001 | xargs --max-procs 2 --max-args 1 sim-asan --seeds 1000 --seed
printf '%s\n' 2001 7001 | xargs --max-procs 2 --max-args 1 sim --seeds 5000 --seed
printf '%s\n' $((1 << 32)) $(((1 << 32) + 40)) | xargs --max-procs 2 --max-args 1 sim-asan --seeds 40 --seed
printf '%s\n' $(((1 << 32) + 100)) $(((1 << 32) + 400)) | xargs --max-procs 2 --max-args 1 sim --seeds 300 --seed
printf '%s\n' $((1 << 33)) $(((1 << 33) + 150)) | xargs --max-procs 2 --max-args 1 sim-asan --seeds 150 --seed
printf '%s\n' $(((1 << 33) + 300)) $(((1 << 33) + 1800)) | xargs --max-procs 2 --max-args 1 sim --seeds 1500 --seed
printf '%s\n' $((3 << 32)) $(((3 << 32) + 60)) | xargs --max-procs 2 --max-args 1 sim --seeds 60 --seed

cmp <(sim --seeds 20 --trace) <(sim-asan --seeds 20 --trace)
[[ $(sim --seed 1) != "$(sim --seed 2)" ]]
