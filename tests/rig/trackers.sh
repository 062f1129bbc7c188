#!/usr/bin/env bash
# Every tracker keeps reads current, and a cluster moves between them under load with nothing lost.
# shellcheck source=tests/rig/lib.sh
source "$(dirname "$0")/lib.sh"

# total GROUP NAME: a counter's sum over the switches or trackers that are up.
total() {
	{ switchfs status --json 2>/dev/null || :; } |
		jq -e --arg group "$1" --arg name "$2" '[.[$group][] | .[$name] // 0] | add'
}

# check OPTION...: leaves the rig up, for its counters.
check() {
	switchfs rig down
	rig_up --servers 3 --data-nodes 0 "$@"
	drive_visibility 1000 100
	switchfs fsck
}

check --tracker server --set tracker.workers=2
(($(total trackers dirty_queries) > 250)) || fail "reads did not pass the dedicated tracker"
assert_equal "$(total switches inserts)" 0 "inserts in the switch"

check --tracker server --set cluster.mark=always --set switch.sets=4 --set switch.ways=1
(($(total trackers overflows) > 250)) || fail "the table did not overflow"

check --tracker owner --set mds.workers=2
(($(server_counter aggregations) > 250)) || fail "the updates were not deferred"
assert_equal "$(($(total switches inserts) + $(total trackers inserts)))" 0 "inserts elsewhere"

switchfs rig down
rig_up --servers 3 --data-nodes 0 --tracker switch --set client.timeout=20s

assert_fails 2 "expected switch, server, owner or none" switchfs tracker use nobody
assert_fails 2 "expected once or always" switchfs tracker use owner --mark twice
switchfs rig kill tracker0
assert_fails 1 "tracker0 ($(address_of tracker0):7440) does not answer" switchfs tracker use server
assert_equal "$(server_counter tracker)" 0 "the servers' tracker after a refusal"
switchfs rig start tracker0

has_reached() {
	! has_ended "$load" || fail "the load ended"
	(($("${@:2}") >= $1))
}

# advance COMMAND...: waits until the number that it prints has grown.
advance() {
	eventually has_reached $(($("$@") + 200)) "$@"
}

drive_load /load &
load=$!
drive_visibility 5000 100 &
reads=$!
for _ in 1 2; do
	switchfs tracker use server
	advance total trackers inserts
	switchfs tracker use switch --mark always
	advance total switches inserts
	for kind in owner none; do
		switchfs tracker use "$kind"
		advance server_counter updates
	done
done

# The dedicated tracker loses its table, and then the cluster leaves it while it is down.
switchfs tracker use server
advance total trackers inserts
switchfs rig kill tracker0
switchfs rig start tracker0
advance total trackers inserts
switchfs rig kill tracker0
switchfs tracker use switch
advance total switches inserts

wait "$reads"
kill -TERM "$load"
wait "$load"
switchfs fsck
