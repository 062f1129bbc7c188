#!/usr/bin/env bash
# A read on one client always has another's last update, and of rmdir and create exactly one wins.
# shellcheck source=tests/rig/lib.sh
source "$(dirname "$0")/lib.sh"

# check OPTION...: leaves the rig up, for its counters.
check() {
	switchfs rig down
	rig_up --servers 3 "$@"
	drive_visibility 1600 200
	switchfs fsck
}

check --tracker switch
assert_equal "$(switch_counter overflows)" 0 overflows
(($(server_counter aggregations) > 400)) || fail "the updates were not deferred"

switches=$(rig_option switches 1)
check --tracker switch --set switch.sets="$switches" --set switch.ways=$((switches > 1 ? 0 : 2))
(($(switch_counter overflows) > 400)) || fail "the table did not overflow"

check --set mds.workers=2
check --set cluster.mark=always

check --tracker none
assert_equal "$(switch_counter inserts)" 0 inserts
