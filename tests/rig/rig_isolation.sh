#!/usr/bin/env bash
# Rigs run side by side, change nothing around them, and leave nothing behind.
# shellcheck source=tests/rig/lib.sh
source "$(dirname "$0")/lib.sh"

other=$SWITCHFS_RIG-other

own_network() {
	ip -oneline link | cut -d ' ' -f 2-5
	ip -brief address
	ip route show table all
	nft list ruleset
	cat /proc/sys/net/ipv4/conf/all/{rp_filter,forwarding}
}

before=$(own_network)
rig_up --servers 1
switchfs rig --name "$other" up --servers 2 --clients 1
switchfs rig fault --name "$other" --loss 1
assert_equal "$(own_network)" "$before" "while up"
assert_equal "$(switchfs rig list | grep "^$SWITCHFS_RIG" | grep -cvE ' (switch|leaf)[0-9]')" 14 hosts

on client0 switchfs fs mkdir /only-here
assert_equal "$(SWITCHFS_RIG=$other on client0 switchfs fs ls /)" ""
assert_fails 1 "rig $SWITCHFS_RIG is using it" rig_up --name "$SWITCHFS_RIG-third"
assert_fails 1 "is using it" switchfs rig down --name "$SWITCHFS_RIG-third" --state "$TMP/state"
switchfs rig kill --name "$other" switch0
assert_equal "$(on client1 switchfs fs ls /)" only-here

# This guest ignores SIGTERM.
switchfs rig exec client1 -- env --ignore-signal=TERM sleep 600 &
pids=($! "$(pid_of switch0)" "$(pid_of mds0)")
eventually grep -qx sleep "/proc/$!/comm"
switchfs rig down
switchfs rig down --name "$other"

for pid in "${pids[@]}"; do
	has_ended "$pid" || fail "process $pid is left"
done
for path in "$TMP/state" {/run/switchfs,/var/lib/switchfs/rigs}/"$SWITCHFS_RIG"*; do
	[[ ! -e $path ]] || fail "$path is left"
done
assert_equal "$(grep -c "$SWITCHFS_RIG" /proc/mounts)" 0 mounts
assert_equal "$(own_network)" "$before" "once down"
