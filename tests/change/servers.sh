#!/usr/bin/env bash
# Servers join and leave under a mount and a stream of updates: only the shards that must move do,
# what is open or locked stays so, and clients and servers with an old config find their way.
# shellcheck source=tests/change/lib.sh
. tests/change/lib.sh

inodes() {
	switchfs status --json | jq -c '[.servers[].inodes]'
}

rig_up --servers 2 --data-nodes 1 --set mds.workers=2 --set mds.memory=4MiB
cp "$TMP/state/switchfs.conf" "$TMP/state/old.conf"
assert_members servers mds0 mds1
assert_fails 1 "no etcd.endpoints" switchfs cluster remove mds1
assert_fails 2 "expected a host" switchfs cluster add client0
assert_fails 1 "no section [mds5]" switchfs cluster add mds5

switchfs bench create --path /many --dirs 20 --ops 30000 >/dev/null
switchfs key issue --trusted --out "$TMP/state/revoked.key"
switchfs key revoke "$TMP/state/revoked.key"
before=$(inodes)
assert_fails 1 "last of its kind" switchfs rig remove data0
sed '/^\[data0\]/,$d' "$TMP/state/switchfs.conf" >"$TMP/state/lacking.conf"
assert_fails 1 "has other [mdsN] or [dataN] sections" on client0 switchfs cluster remove mds1 --config "$TMP/state/lacking.conf"
switchfs rig add mds
assert_members servers mds0 mds1 mds2
jq -en --argjson before "$before" --argjson after "$(inodes)" \
	'($before | add) == ($after | add) and $after[0] < $before[0] and $after[1] < $before[1] and
	 $after[2] > 8000 and $after[2] < 12000' >/dev/null || fail "inodes went from $before to $(inodes)"
assert_fails 1 "in the cluster already" switchfs cluster add mds2
assert_fails 1 "not in the cluster" switchfs cluster remove mds7

mkdir "$TMP/mount"
switchfs rig mount "$TMP/mount" -o cache=0
switchfs tracker use server
held=()
for i in {1..12}; do
	echo "open $i" >"$TMP/mount/gone$i"
	exec {fd}<"$TMP/mount/gone$i"
	rm "$TMP/mount/gone$i"
	exec {lock}>"$TMP/mount/locked$i"
	flock "$lock"
	held+=("$fd" "$lock")
done
drive_load /load &
load=$!

switchfs rig add mds --batch 64
switchfs rig remove mds0 --batch 64
switchfs rig remove mds1
assert_members servers mds2 mds3
assert_equal "$(pid_of mds0)" left
assert_fails 1 "used only once" switchfs cluster add mds0
kill -TERM "$load"
wait "$load"

for i in {1..12}; do
	fd=${held[2 * i - 2]} lock=${held[2 * i - 1]}
	assert_equal "$(cat <&"$fd")" "open $i"
	if flock --nonblock "$TMP/mount/locked$i" true; then fail "the lock on locked$i was lost"; fi
	exec {fd}<&- {lock}>&-
done
umount "$TMP/mount"
config_with revoked key_file revoked.key
assert_fails 1 "refused the key" on client0 switchfs fs ls / --config "$TMP/state/revoked.conf"
switchfs fsck

# A server that has left knows that it holds nothing, whatever its config says, and sends clients on.
switchfs rig exec mds0 -- switchfs mds --host 0 --config "$TMP/state/old.conf" &
left=$!
on client0 switchfs fs create /from-an-old-client --config "$TMP/state/old.conf"
kill "$left"
wait "$left"
switchfs fs stat /from-an-old-client >/dev/null

switchfs rig down --keep
rig_up
assert_members servers mds2 mds3
assert_equal "$(switchfs bench readdir --path /many --dirs 20 --ops 1 --json | jq .ops)" 30000
switchfs rig remove mds2
assert_fails 1 "last of its kind" switchfs rig remove mds3
switchfs fsck
