#!/usr/bin/env bash
# The coordinator, either server and etcd are killed at each step of a change, under load. The change
# completes, and no client sees an error or loses an update.
# shellcheck source=tests/change/lib.sh
. tests/change/lib.sh
needs_option switches 1 "one switch is enough"

FIRST='^moved 0 ' MIDDLE='^moved 120 ' LAST='^moved all'

rig_up --servers 2 --data-nodes 0
switchfs bench create --path /many --dirs 20 --ops 20000 >/dev/null
drive_load /load &
load=$!

at_steps "$FIRST|$MIDDLE|$LAST" "crash mds2" add mds --batch 20
wait "$coordinator"
at_steps "$FIRST|$MIDDLE|$LAST" "crash mds0" remove mds0 --batch 20
wait "$coordinator"
at_steps "$FIRST|$MIDDLE|$LAST" "crash etcd0" add mds --batch 20
wait "$coordinator"
assert_members servers mds1 mds2 mds3

kill_coordinator() {
	kill -KILL "$coordinator" || :
}

is_stable() {
	[[ $(shown '.step + .coordinator') == stable && $(shown '.servers | length') == "$1" ]]
}

at_steps "$FIRST" kill_coordinator add mds --batch 20
assert_fails 1 "another change is under way" switchfs cluster remove mds1
eventually is_stable 4
at_steps "$MIDDLE" kill_coordinator remove mds4 --batch 20
assert_fails 1 "the cluster is changing" switchfs fsck
switchfs cluster wait
at_steps "$LAST" kill_coordinator remove mds3 --batch 20
eventually is_stable 2

# With both gone, the paused shards still do not wait for etcd.
kill_both() {
	kill_coordinator
	switchfs rig kill etcd0
}

at_steps "$MIDDLE" kill_both add mds --batch 20
eventually is_stable 3
switchfs fs create /without-etcd
assert_fails 1 "etcd at http://" switchfs cluster remove mds5
switchfs rig start etcd0
switchfs cluster wait
assert_members servers mds1 mds2 mds5

kill -TERM "$load"
wait "$load"
assert_equal "$(switchfs bench readdir --path /many --dirs 20 --ops 1 --json | jq .ops)" 20000
switchfs fsck
