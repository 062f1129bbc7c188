#!/usr/bin/env bash
# Every part of `make bench` runs at its smallest size, its three outputs agree, and it cleans up.
# shellcheck source=tests/rig/lib.sh
source "$(dirname "$0")/lib.sh"

command -v gnuplot >/dev/null || skip "needs gnuplot"
[[ -c /dev/fuse ]] || skip "needs /dev/fuse"
mkdir "$TMP/work"
export TMPDIR=$TMP/work SIZE=1 BIG=500 MIB=1 FILES=5 TRACE=$TMP/trace.csv
printf 'op,path\nmkdir,/a\ncreate,/a/b\n' >"$TRACE"

suite() {
	exec python3 -B -m bench.suite --quick --out "$TMP/out" "$@"
}

found() {
	jq -cr "$1" "$TMP/out/results.json"
}

# is_clean PID
is_clean() {
	[[ ! -e /run/switchfs/bench-$1 && -z $(ls -A "$TMP/work") ]]
}

assert_fails 2 "nothing: unknown part" suite --only nothing
ROUNDS=many assert_fails 2 "ROUNDS=many: expected" suite

suite >/dev/null &
wait $!
is_clean $! || fail "the suite left its rig or its files"
assert_equal "$(found '[.sections[] | select(.error == "" and .tables != [])] | length')" 15 parts
assert_equal "$(found '.goals | del(.cephfs, .job_cephfs, .moosefs, .hot, .bill, .served) | map(select(.measured == null).what)')" '[]'
assert_equal "$(found '.goals.cephfs.measured != null')" \
	"$(found 'any(.sections[].notes[]; startswith("CephFS was skipped")) | not')"
assert_equal "$(found '.goals | [.hot, .bill, .served] | all(.measured != null)')" \
	"$(found 'any(.sections[].notes[]; startswith("The limited runs were skipped")) | not')"
assert_equal "$(found '.sections[0].tables[0].samples.SwitchFS | .stat[0] / .echo[0]')" \
	"$(found .goals.stat.measured)" "stat against the echo"
assert_equal "$(($(wc -l <"$TMP/out/results.csv") - 1))" \
	"$(found '[.sections[].tables[].samples[][][]] | length')" "rows of CSV"

report=$TMP/out/report.html
grep -oP "base64,\K[^']+" "$report" | base64 -d >"$TMP/plots"
assert_equal "$(grep -c '</svg>' "$TMP/plots")" "$(found '[.sections[].tables[]] | length')" plots
assert_equal "$(grep -oP "(src|href)=(?!#|'data:)" "$report" || :)" "" "references to other files"
for words in "InfiniFS (emulated)" synthesised "Durability of SwitchFS" "Your own trace" \
	"$(uname -r)" "The paper" "Why they can differ"; do
	grep -qF "$words" "$report" || fail "the report does not say '$words'"
done

# A part that fails says so, in text that stays text, and the next one runs.
echo 'op,path'$'\n''<b>,/a' >"$TRACE"
assert_fails 1 "mixes failed" suite --only mixes,aggregation
assert_equal "$(found '.sections | map(.error == "")')" '[false,true]'
grep -qF '&lt;b&gt;' "$report"

SIZE=10000 suite --only targets &
eventually test -e "/run/switchfs/bench-$!"
kill -TERM $!
! wait $! || fail "an interrupted suite succeeded"
is_clean $! || fail "an interrupted suite left its rig or its files"
