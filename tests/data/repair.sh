#!/usr/bin/env bash
# Nodes are wiped, frozen, crash with their host, stay away and leave. None serves what is stale.
# shellcheck source=tests/data/lib.sh
. tests/data/lib.sh

stale_of() {
	switchfs policy get "$1" --json | jq -r '.stale | join(" ")'
}

# replace_after TIME: only one step has a short one, or a slow run would move files in the others.
replace_after() {
	switchfs rig down --keep
	data_rig_up 5 --set "data.replace_after=$1"
}

data_rig_up 5
files=(/replicate:3/file /ec:3+2/file)
directory_with replicate:3
directory_with ec:3+2
directory_with replicate:1
start_writers "${files[@]}"
stop_writers
mapfile -t copies < <(nodes_of /replicate:3/file)

echo "a wiped node is rebuilt under writes, and then stands in for two others"
on client0 file_data write /replicate:1/lost 24
for name in {1..20}; do
	on client0 file_data write "/ec:3+2/$name" 1
done
kill_nodes "${copies[0]}"
rm -r "$TMP/state/${copies[0]}"
start_writers "${files[@]}"
start_nodes "${copies[0]}"
assert_fails 1 "Input/output error" on client1 file_data verify /replicate:1/lost 24
switchfs fs rm /replicate:1/lost
eventually is_healthy
stop_writers
kill_nodes "${copies[@]:1}"
assert_same "${files[@]}"
for name in {1..20}; do
	on client1 file_data verify "/ec:3+2/$name" 1
done
assert_equal "$(status_field '[.degraded[] | select(.down).name]')" \
	"$(printf '%s\n' "${copies[@]:1}" | sort | jq -Rsc 'split("\n")[:-1]')"
start_nodes "${copies[@]:1}"

echo "a node that has missed writes is not read, even as the last one up"
kill_nodes "${copies[0]}"
start_writers "${files[0]}"
stop_writers
assert_equal "$(stale_of "${files[0]}")" "${copies[0]}"
[[ $(switchfs status 2>/dev/null || :) == *"degraded: ${copies[0]} is down"*"stale in 1 files"* ]]
kill_nodes "${copies[@]:1}"
start_nodes "${copies[0]}"
assert_fails 1 "Input/output error" assert_same "${files[0]}"
start_nodes "${copies[@]:1}"
eventually is_healthy

echo "what a frozen node still passes on when it thaws does not land"
for node in "${copies[@]:0:2}"; do
	start_writers "${files[@]}"
	pid=$(pid_of "$node")
	kill -STOP "$pid"
	trap 'kill -CONT "$pid"; clean_up' EXIT
	await_steps
	await_steps
	kill -CONT "$pid"
	trap clean_up EXIT
	stop_writers
	eventually is_healthy
done
switchfs scrub
assert_equal "$(node_counter mended)" 0 "what a scrub found to mend"

echo "a host that crashes loses what it has acknowledged and not synced"
cp -a "$TMP/state/${copies[0]}" "$TMP/on_disk"
start_writers "${files[@]}"
stop_writers
kill_nodes "${copies[0]}"
rm -r "$TMP/state/${copies[0]}"
mv "$TMP/on_disk" "$TMP/state/${copies[0]}"
sed -i 's/^[0-9a-f]*/1/' "$TMP/state/${copies[0]}/synced"
start_nodes "${copies[0]}"
assert_same "${files[@]}"
grep -q "the host has crashed" "$TMP/state/${copies[0]}.log"
eventually is_healthy

echo "a node that stays away is replaced where there is another, and frees its chunks later"
is_replaced() {
	[[ $(nodes_of "${files[0]}") != *"${copies[0]}"* && -z $(stale_of "${files[0]}") ]]
}
replace_after 4s
kill_nodes "${copies[0]}"
eventually is_replaced
start_nodes "${copies[0]}"
[[ -n $(find "$(chunk_of "${files[0]}" "${copies[0]}")"* -type f) ]]
switchfs scrub
[[ -z $(compgen -G "$(chunk_of "${files[0]}" "${copies[0]}")*" || :) ]]
replace_after 1h
kill_nodes "${copies[@]:1}"
assert_same "${files[@]}"
start_nodes "${copies[@]:1}"

command -v etcd >/dev/null || skip "the rest needs etcd: apt-get install etcd-server"
echo "a node leaves, and the coded files lack a cell until another joins"
start_writers "${files[@]}"
switchfs rig remove "${copies[1]}" >/dev/null
assert_equal "$(status_field '[.degraded[] | [.name, .stale_files]]')" "[[\"${copies[1]}\",21]]"
switchfs rig add data
eventually is_healthy
stop_writers
mapfile -t others < <(nodes_of "${files[1]}" | grep -v data5 | head -n 2)
kill_nodes "${others[@]}"
assert_same "${files[@]}"
switchfs fsck
