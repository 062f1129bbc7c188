#!/bin/bash
# Snapshots of a live tree, their shadows on the data nodes, and imports.
# shellcheck source=tests/snapshot/lib.sh disable=SC2016
source "$(dirname "$0")/lib.sh"

chunks() {
	find state/data* -path '*/??/*' -type f | wc -l
}

has_no_chunks() {
	(($(chunks) == 0))
}

is_healthy() {
	[[ $(switchfs status --json | jq -c .degraded) == '[]' ]]
}

# assert_holds SNAPSHOT DESCRIPTION
assert_holds() {
	job "describe . | diff - $TMP/$2" --from "$1" || fail "$1 differs from $2"
}

rig_up --servers 3 --data-nodes 5 --set data.failover=1s --set data.repair_rate=1GiB --set mds.open_lease=2s
mkdir live
switchfs rig mount live -o cache=0
mkdir live/set live/set/coded live/set/single
switchfs policy set /set/coded ec:3+2
switchfs policy set /set/single replicate:1
make_sample live/set
seq 2000000 | tee live/set/coded/file >live/set/single/file
describe live/set >first
ln live/set/large live/outside

echo "the data is not copied, and stays when the live files change or go"
sync
before=$(du -sk state/data* --total | tail -n 1 | cut -f 1)
assert_equal "$(switchfs snapshot create /set first --json | jq -c '[.inodes, .shadows]')" "[317,7]"
assert_between "$(($(du -sk state/data* --total | tail -n 1 | cut -f 1) - before))" 0 1000 "KiB more"
for file in large coded/file single/file; do
	echo changed | dd of=live/set/$file bs=1 seek=5000000 conv=notrunc status=none
	truncate -s 6000000 live/set/$file
done
rm live/outside live/set/deep/random
: >live/set/sparse
assert_holds first first
describe live/set >second
switchfs snapshot create /set second --parent first
assert_equal "$(switchfs snapshot diff first second | sort | xargs)" \
	"- /deep/random M /coded/file M /large M /single/file M /sparse"
assert_equal "$(shown second '.delta_bytes * 3 < .table_bytes')" true
rm -r live/set
switchfs fsck
switchfs snapshot gc >/dev/null
assert_holds second second

echo "shadows are repaired like any file"
switchfs snapshot compact second copied --copy-data
job 'rm -r single' --from first --publish safe
job 'describe . >"$TMP/safe"' --from safe
switchfs snapshot delete first second
assert_equal "$(switchfs snapshot gc --json | jq .shadows)" 4
switchfs rig kill data0
rm -r state/data0
switchfs rig start data0
eventually is_healthy
switchfs rig kill data1
switchfs rig kill data2
assert_holds safe safe
switchfs rig start data2

echo "one is taken while a node is down"
mkdir live/degraded
switchfs rig start data1
seq 1000000 | tee live/degraded/{1..6} >/dev/null
switchfs rig kill data3
switchfs snapshot create /degraded degraded
switchfs rig start data3
eventually is_healthy
switchfs rig kill data4
switchfs rig kill data1
job 'for file in {1..6}; do cmp $file <(seq 1000000); done' --from degraded
switchfs rig start data4
switchfs rig start data1

echo "a key that is bound to a user can read a snapshot, but not take one"
switchfs key issue --out state/bound.key --user 1000:1000 --config state/switchfs.conf >/dev/null
config_with bound key_file bound.key
on client1 switchfs job run --config state/bound.conf --from degraded --mount m -- cmp m/1 <(seq 1000000)
assert_fails 1 "needs a trusted key" on client1 switchfs snapshot create /degraded no --config state/bound.conf
assert_fails 1 "/degraded/1: Not a directory" switchfs snapshot create /degraded/1 no
assert_fails 1 "/nowhere: No such file" switchfs snapshot create /nowhere no

echo "an import has all of it, and counts towards a quota"
mkdir live/limited
switchfs quota set /limited --inodes 400
switchfs snapshot import copied /limited/in
describe live/limited/in | diff - second
assert_equal "$(switchfs policy get /limited/in/coded/file --json | jq '.groups[0] | length')" 5
assert_fails 1 "/limited/in: File exists" switchfs snapshot import copied /limited/in
assert_fails 1 "/nowhere/in: No such file" switchfs snapshot import copied /nowhere/in
assert_fails 1 "Disk quota exceeded" switchfs snapshot import copied /limited/twice
assert_equal "$(ls live/limited)" in
switchfs snapshot import degraded /again/
cmp live/again/6 <(seq 1000000)
switchfs fsck

rm -r live/{limited/in,again,degraded}
switchfs snapshot delete safe copied degraded
assert_empty store
eventually has_no_chunks
assert_equal "$(server_counter inodes)" 2
