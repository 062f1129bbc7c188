#!/usr/bin/env bash
# The benchmarks do the work that they report, on each target, and compare leaves the tracker alone.
# shellcheck source=tests/rig/lib.sh
source "$(dirname "$0")/lib.sh"

# holds FILTER ARGUMENT...: of the benchmark's JSON.
holds() {
	switchfs bench "${@:2}" --json >"$TMP/result"
	jq -e ".errors == 0 and ($1)" "$TMP/result" >/dev/null || fail "not $1: $(<"$TMP/result")"
}

entries() {
	switchfs fs stat --json "$@" | jq -sc 'map(.entries)'
}

rig_up --servers 2 --data-nodes 1 --set mds.workers=2

holds '.ops == 100' create --path /bursts --ops 100 --dirs 4 --burst 30
assert_equal "$(entries /bursts/dir-{0..3})" '[30,30,30,10]'
holds '.ops == 5' statdir --path /after --ops 5 --after 40
assert_equal "$(entries /after)" '[200]'
holds '.ops == 300 and .rate == 5000' create --path /open --ops 300 --rate 5000
assert_equal "$(entries /open)" '[300]'
cpu_us=$(server_counter cpu_us)
holds '(.servers | length == 2 and (map(.requests) | add >= 9000)) and .packets_per_op > 0' \
	create --path /cost --ops 9000 --cost
assert_between "$(jq '[.servers[].cpu_us] | add' "$TMP/result")" 1 \
	$(($(server_counter cpu_us) - cpu_us)) "CPU time, which a host's workers share"

mkdir "$TMP/local"
for target in switchfs posix; do
	on_target=(--target "$target" --path "$TMP/local" --depth 8)
	for op in create stat readdir delete mkdir statdir rmdir; do
		holds '.ops == 200' "$op" "${on_target[@]}" --ops 200 --dirs 3
	done
	for mix in datacenter training thumbnail; do
		holds '.ops >= 1000' "$mix" "${on_target[@]}" --ops 1000 --dirs 5
	done
	holds '.ops >= 300' thumbnail "${on_target[@]}" --ops 300 --dirs 2 --size 70000 --rate 9000
done
assert_equal "$(find "$TMP"/local/dir-* -mindepth 1)" "" "what delete and rmdir left"
[[ -n $(find "$TMP/local" -size 70000c) ]] || fail "the mix wrote no data"

# A failure is counted, and fails the command.
assert_equal "$({ switchfs bench mkdir --path /open --ops 20 --user 5:5 --json 2>/dev/null || :; } |
	jq -c '[.ops, .errors]')" '[0,20]'
assert_fails 2 "--burst belongs" switchfs bench stat --burst 5
assert_fails 2 "needs --path" switchfs bench create --target posix

printf '%s\r\n' 'Time (ms);Op;Path;To;Size' '0;read;/old/photo;;3.000' '1;mkdir;/new' \
	'1;write;/new/a;;2.500' '2;rename;/new;/done' '2;stat;/new/a' '3,5;delete;/old/gone' >"$TMP/trace.csv"
holds '.ops == 6' replay "$TMP/trace.csv" --path /replay --timed
root=/replay/$(switchfs fs ls /replay)
assert_equal "$(switchfs fs find "$root" | sed "s|^$root||" | sort | xargs)" \
	"/done /done/a /old /old/photo"
assert_equal "$(switchfs fs cat "$root/done/a" | wc -c)" 2500
holds '.ops == 6' replay "$TMP/trace.csv" --target posix --path "$TMP/replay"
switchfs fs cat "$root/old/photo" | cmp - "$TMP"/replay/*/old/photo

tracker_is() {
	[[ $(switchfs status --json | jq -c '[.servers[] | [.tracker, .mark]] | unique') == "[[$1]]" ]]
}

switchfs tracker use owner --mark always
switchfs bench compare --ops 400 --dirs 2 --rounds 2 --json >"$TMP/compare"
tracker_is 3,1 || fail "compare did not restore the tracker"
assert_equal "$(jq -r '.workloads[] | .op, .variants[].name' "$TMP/compare" | head -n 9 | xargs)" \
	"create switch/once switch/always server/once server/always owner/once owner/always none statdir"
jq -e '[.workloads[].variants[1:][].metrics[] | (.samples | length == 2) and .min > 0 and
	.ratio_low <= .ratio and (.verdict == "within the noise") == (.ratio_low <= 1 and .ratio_high >= 1)]
	| all' "$TMP/compare" >/dev/null
# The variants really differ: an insert to the dedicated server is three more packets for a create.
jq -e '.workloads[0].variants | map({(.name): .metrics.packets_per_op.min}) | add |
	.["server/always"] > 3 and .["switch/once"] < 3' "$TMP/compare" >/dev/null

# as_rank RANK OPTION...
as_rank() {
	exec switchfs rig exec "client$1" -- switchfs bench compare --config "$TMP/state/switchfs.conf" \
		--clients 2 --rank "$1" --workloads create --trackers switch,none --marks once "${@:2}"
}

as_rank 1 --path /two --ops 300 --rounds 2 &
(as_rank 0 --path /two --ops 300 --rounds 2 --json) >"$TMP/compare"
wait $!
assert_equal "$(entries "$(jq -r .path "$TMP/compare")/run-1")" '[600]' "both clients' files"

as_rank 1 --ops 301 2>/dev/null &
assert_fails 1 "rank 1: has other options" as_rank 0 --ops 300
! wait $! || fail "the other client did not fail"

as_rank 1 --ops 5000 --rounds 100 2>"$TMP/follower" &
follower=$!
as_rank 0 --ops 5000 --rounds 100 2>"$TMP/leader" &
eventually tracker_is 1,0
kill -TERM $!
! wait $! || fail "an interrupted comparison succeeded"
! wait "$follower" || fail "the other client went on"
grep -q Interrupted "$TMP/leader"
grep -q "rank 0: gave up" "$TMP/follower"
tracker_is 3,1 || fail "an interrupted compare did not restore the tracker"
switchfs fsck
