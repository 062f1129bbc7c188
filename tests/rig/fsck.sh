#!/usr/bin/env bash
# fsck on stores with each kind of damage, under load, and when it cannot run.
# shellcheck source=tests/rig/lib.sh
source "$(dirname "$0")/lib.sh"

rig_up --servers 2 --set mds.workers=2 --set mds.memory=4MiB
assert_equal "$(switchfs fsck)" "1 inodes, 0 references, 0 entries: nothing is wrong"

drive_damage list >"$TMP/damages"
test -s "$TMP/damages"
while read -r damage problem paths; do
	drive_damage "$damage"
	! switchfs fsck >"$TMP/found" 2>/dev/null || fail "$damage: not found"
	grep -q "^$problem: " "$TMP/found" || fail "$damage: no $problem in: $(cat "$TMP/found")"
	switchfs fsck --repair --json | jq -e --arg kind "$problem" \
		'.remaining == 0 and any(.details[]; .kind == $kind)' >/dev/null
	switchfs fsck >/dev/null
	left=$(drive_damage reap)
	assert_equal "$(sed -E 's/lost\+found-[0-9.]+/L/' <<<"$left" | sort | xargs)" "$paths" "$damage"
done <"$TMP/damages"

# Each check sees the namespace hold still, and the load only waits. 1 MiB makes the sorts spill.
switchfs bench create --path /load --dirs 16 --ops 40000 --json >"$TMP/bench" &
until has_ended $!; do
	switchfs fsck --memory 1
	sleep 0.1
done
wait $!
assert_equal "$(jq .errors "$TMP/bench")" 0
assert_equal "$(switchfs fsck --memory 1 --json | jq -c '[.inodes, .entries, .problems]')" \
	"[40018,40017,0]"

# A failed check lets updates go on at once.
assert_fails 1 "set TMPDIR" env TMPDIR="$TMP/none" switchfs fsck --memory 1
timeout 5 switchfs fs create /after

switchfs key issue --out "$TMP/state/bound.key" --user 0:0
config_with bound key_file bound.key
assert_fails 1 "needs a trusted key" on client0 switchfs fsck --config "$TMP/state/bound.conf"

switchfs rig kill mds1
assert_fails 1 "mds1" switchfs fsck
switchfs rig start mds1
drive_damage freeze
assert_fails 1 "another fsck is running" switchfs fsck
