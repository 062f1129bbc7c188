#!/usr/bin/env bash
# Chunks are damaged on disk. Reads go round that, and a scrub or the read itself has it mended.
# shellcheck source=tests/data/lib.sh
. tests/data/lib.sh

spoil() {
	case $1 in
	bit) flip "$2" 50000 ;;
	map) flip "$2" 100 ;;
	table) flip "$2" 4200 ;;
	page) dd if=/dev/zero of="$2" bs=4096 seek=9 count=1 conv=notrunc status=none ;;
	end) truncate --size 40960 "$2" ;;
	all) rm "$2" ;;
	esac
}

has_mended() {
	(($(node_counter mended) > $1))
}

data_rig_up 5
kinds=(bit map table page end all)
for policy in replicate:3 ec:3+2; do
	directory_with $policy
	for kind in "${kinds[@]}"; do
		for use in read scrubbed; do
			on client0 file_data write "/$policy/$kind-$use" 1
			spoil "$kind" "$(chunk_of "/$policy/$kind-$use" "$(nodes_of "/$policy/$kind-$use" | head -n 1)")"
		done
		on client1 file_data verify "/$policy/$kind-read" 1
	done
done
eventually has_mended 0
assert_between "$(switchfs scrub --json | jq '[.data_nodes[].mended] | add')" 12 2000 "mended by the scrub"
eventually is_healthy
assert_equal "$(switchfs scrub --json | jq '[.data_nodes[].mended] | add')" 0 "mended by a second scrub"

# Each mended node must now do without two others.
for path in /{replicate:3,ec:3+2}/{bit,map,table,page,end,all}-{read,scrubbed}; do
	mapfile -t nodes < <(nodes_of "$path")
	sed -E "/^\[(${nodes[1]}|${nodes[2]})\]/,/^port/ s/^port = .*/port = 9/" \
		"$TMP/state/switchfs.conf" >"$TMP/state/blind.conf"
	assert_equal "$(grep -c '^port = 9$' "$TMP/state/blind.conf")" 2
	on client1 env SWITCHFS_CONFIG="$TMP/state/blind.conf" file_data verify "$path" 1
done

# A write to a part of a damaged block goes on.
for policy in replicate:3 ec:3+2; do
	path=/$policy/bit-read
	switchfs fs cat "$path" >"$(local_of "$path")"
	for node in $(nodes_of "$path" | head -n 2); do
		for byte in $(seq 10000 20000 300000); do
			flip "$(chunk_of "$path" "$node")" "$byte"
		done
	done
	on client0 file_data random "$path" "$(local_of "$path")" 7 300 >/dev/null
done
eventually is_healthy

# Copies that are all damaged, but in different places, mend each other. In one place, they cannot.
on client0 file_data write /replicate:3/everywhere 1
byte=0
for node in $(nodes_of /replicate:3/everywhere); do
	flip "$(chunk_of /replicate:3/everywhere "$node")" $((byte += 10000))
done
switchfs scrub
on client1 file_data verify /replicate:3/everywhere 1
for path in /replicate:3/lost /ec:3+2/lost; do
	on client0 file_data write $path 1
	for node in $(nodes_of $path | head -n 3); do
		flip "$(chunk_of $path "$node")" 50000
	done
done
assert_equal "$(on client0 file_data damaged /replicate:3/lost)" 2 "pages that give EIO"
assert_equal "$(on client0 file_data damaged /ec:3+2/lost)" 48 "pages of the row that give EIO"
assert_fails 1 "cannot mend" switchfs scrub
switchfs fs rm /replicate:3/lost /ec:3+2/lost

# Nobody has to ask for one.
chunk=$(chunk_of /replicate:3/page-read "$(nodes_of /replicate:3/page-read | head -n 1)")
switchfs rig down --keep
flip "$chunk" 50000
data_rig_up 5 --set data.scrub_interval=1s
eventually has_mended 0
