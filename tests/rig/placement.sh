#!/usr/bin/env bash
# Placed by parent, a directory's files share one server while directories spread, for good.
# shellcheck source=tests/rig/lib.sh
source "$(dirname "$0")/lib.sh"

# servers_with COUNT: how many servers hold at least so many inodes.
servers_with() {
	switchfs status --json | jq --argjson count "$1" '[.servers[] | select(.inodes >= $count)] | length'
}

rig_up --servers 3 --data-nodes 0 --tracker none --set cluster.placement=parent
switchfs fs mkdir /hot
switchfs fs create /hot/f{1..300}
assert_equal "$(servers_with 3)" 1 "servers with the files of one directory"
assert_equal "$(server_counter inserts)" 0 inserts

switchfs fs mkdir /hot/d{1..120}
assert_equal "$(servers_with 20)" 3 "servers with directories"
assert_fails 1 "File exists" switchfs fs mkdir /hot/f1
switchfs fs mv /hot/f1 /hot/d1/moved
switchfs fs rmdir /hot/d{2..20}
assert_equal "$(switchfs fs stat --json /hot | jq -c '[.entries, .nlink]')" '[400,103]'
drive_visibility 600 100
switchfs fsck

switchfs rig down --keep
assert_fails 1 "cluster.placement" rig_up --set cluster.placement=file
rig_up
assert_equal "$(switchfs fs ls /hot/d1)" moved
