# shellcheck shell=bash
# What the tests of replication and erasure coding add to the rig's.
# shellcheck source=tests/rig/lib.sh
. tests/rig/lib.sh

# data_rig_up NODES [OPTION]...: with a shorter failover, a busy machine makes live nodes stale.
data_rig_up() {
	rig_up --servers 2 --data-nodes "$1" --set data.repair_rate=1GiB --set client.timeout=30s \
		--set mds.open_lease=3s --set data.failover=1s "${@:2}"
}

# directory_with POLICY: makes /POLICY.
directory_with() {
	switchfs fs mkdir "/$1"
	switchfs policy set "/$1" "$1"
}

# nodes_of PATH: those of its first group, in their order.
nodes_of() {
	switchfs policy get "$1" --json | jq -r '.groups[0][]'
}

status_field() {
	{ switchfs status --json 2>/dev/null || :; } | jq -c "$1"
}

# node_counter NAME: its sum over the nodes that are up.
node_counter() {
	status_field "[.data_nodes[] | select(.up) | .$1] | add"
}

is_healthy() {
	[[ $(status_field .degraded) == '[]' ]]
}

# chunk_of PATH NODE: the file of its first chunk there.
chunk_of() {
	local id
	id=$(switchfs fs stat --json "$1" | grep -oP '"ino": ?\K\d+')
	printf '%s/state/%s/%02x/%016x\n' "$TMP" "$2" $((id % 256)) "$id"
}

kill_nodes() {
	local node
	for node; do
		switchfs rig kill "$node"
	done
}

start_nodes() {
	local node
	for node; do
		switchfs rig start "$node"
	done
}

# Writers change files at random, and check what they read against local ones that they change alike.
writers=() written=() seed=${SEED:-0}

local_of() {
	echo "$TMP/local${1//\//_}"
}

# start_writers PATH...
start_writers() {
	local path
	rm -f "$TMP/stop"
	written=("$@") writers=()
	for path; do
		: >"$(local_of "$path").steps"
		on client0 file_data random "$path" "$(local_of "$path")" $((++seed)) "$TMP/stop" \
			>"$(local_of "$path").steps" &
		writers+=($!)
	done
	await_steps
}

has_passed() {
	(($(wc -l <"$1") > $2))
}

# Each writer goes on by at least twenty steps.
await_steps() {
	local path steps
	for path in "${written[@]}"; do
		steps=$(local_of "$path").steps
		eventually has_passed "$steps" $(($(wc -l <"$steps") + 2))
	done
}

# Each ends by comparing every byte.
stop_writers() {
	local writer
	await_steps
	touch "$TMP/stop"
	for writer in "${writers[@]}"; do
		wait "$writer"
	done
}

# assert_same PATH...
assert_same() {
	local path
	for path; do
		on client1 file_data same "$path" "$(local_of "$path")"
	done
}
