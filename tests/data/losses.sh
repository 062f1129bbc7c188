#!/usr/bin/env bash
# Every set of nodes that a policy can do without is killed during writes. One more gives EIO.
# shellcheck source=tests/data/lib.sh
. tests/data/lib.sh

# survive NODE...: the files were repaired last time on nodes that now have to stand in for these.
survive() {
	echo "killing $*"
	start_writers "${files[@]}"
	kill_nodes "$@"
	stop_writers
	start_nodes "$@"
	assert_same "${files[@]}"
	eventually is_healthy
}

# use POLICY...
use() {
	local policy
	files=()
	for policy; do
		directory_with "$policy"
		files+=("/$policy/file")
	done
}

# one_too_many PATH COUNT
one_too_many() {
	local nodes
	on client0 file_data write "$1" 1
	mapfile -t nodes < <(nodes_of "$1" | head -n "$2")
	kill_nodes "${nodes[@]}"
	assert_fails 1 "Input/output error" on client1 file_data verify "$1" 1
	start_nodes "${nodes[@]}"
	on client1 file_data verify "$1" 1
}

# Tickets and their keys change all the time meanwhile.
options=(--set data.ticket_lifetime=600ms --set data.key_period=700ms)

data_rig_up 5 "${options[@]}"
use replicate:3 replicate:3:client replicate:4:tree ec:3+2
for first in {0..4}; do
	for second in $(seq "$first" 4); do
		# shellcheck disable=SC2046 # one node or two
		survive $(printf 'data%s\n' "$first" "$second" | uniq)
	done
done
files=(/replicate:4:tree/file)
mapfile -t holders < <(nodes_of "${files[0]}")
for spared in {0..3}; do
	survive "${holders[@]:0:spared}" "${holders[@]:spared+1}"
done
one_too_many /replicate:3/whole 3
one_too_many /ec:3+2/whole 3
switchfs scrub
assert_equal "$(node_counter mended)" 0 "what a scrub found to mend"
switchfs fsck
switchfs rig down

# With nine nodes, the narrower policies have several groups. All 84 sets of three are in data/rows.
rm "$TMP"/local*
data_rig_up 9 "${options[@]}"
use ec:6+3 ec:2+2
survive data0 data4
files=(/ec:6+3/file)
mapfile -t holders < <(nodes_of "${files[0]}")
survive "${holders[@]:0:3}"
survive "${holders[@]:6:3}"
survive "${holders[@]:4:3}"
one_too_many /ec:6+3/whole 4
