#!/usr/bin/env bash
# Under load, through each fault: every operation succeeds once, and all that was done is there.
# shellcheck source=tests/rig/lib.sh
source "$(dirname "$0")/lib.sh"

servers=(mds0 mds1 mds2)
rig_up --servers 3 --set mds.memory=4MiB --set client.timeout=20s

has_updated() {
	! has_ended "$load" || fail "the load ended"
	(($(server_counter updates) >= $1))
}

await_progress() {
	eventually has_updated $(($(server_counter updates) + 3000))
}

# under_load FAULT...: runs it twice, with progress before and after.
under_load() {
	echo "$*"
	loads=$((loads + 1))
	drive_load "/load-$loads" &
	load=$!
	for _ in 1 2; do
		await_progress
		"$@"
	done
	await_progress
	kill -TERM "$load"
	wait "$load"
	switchfs fsck
}

crash() {
	local host
	for host; do switchfs rig kill "$host"; done
	for host; do switchfs rig start "$host"; done
}

# Each directory with its id, time and entries.
snapshot() {
	local top directory
	for top in $(switchfs fs ls /); do
		for directory in "/$top"/{0..7}; do
			switchfs fs stat --json "$directory"
			switchfs fs ls "$directory"
		done
	done | sha256sum
}

loads=0
under_load switchfs rig fault --loss 10 --duplicate 5
(($(server_counter duplicates) > 100)) || fail "no request came twice"
switchfs rig fault --clear

under_load crash mds1
under_load crash "${servers[@]}"
under_load crash switch0
under_load crash switch0 "${servers[@]}"
under_load switchfs rig restart switch0

before=$(snapshot && switchfs fsck)
switchfs rig down --keep
rig_up
assert_equal "$(snapshot && switchfs fsck)" "$before" "after down and up"

# Of 64 names, some are the dead server's.
config_with hasty timeout 300ms
switchfs rig kill mds2
assert_fails 1 "mds2 ($(address_of mds2):7410) did not answer" \
	on client0 switchfs fs create --config "$TMP/state/hasty.conf" /late-{1..64}
