#!/usr/bin/env bash
# Tickets and small writes, with the offload, with its table full, and without it: all do the same.
# shellcheck source=tests/data/lib.sh
. tests/data/lib.sh

counter_is() {
	(($(node_counter "$1") == $2))
}

# check LEAST MOST [OPTION]...: the hundredths of the datagrams to be forwarded that the kernel takes.
check() {
	echo "with ${*:3}"
	data_rig_up 5 --set data.ticket_lifetime=2s --set data.key_period=2s "${@:3}"
	directory_with replicate:4:tree
	drive_tickets refusals
	assert_equal "$(node_counter forged_tickets)" 8 "forged tickets"
	assert_equal "$(node_counter misused_tickets)" 11 "misused tickets"
	assert_between "$(node_counter expired_tickets)" 4 20 "expired tickets"
	assert_equal "$(node_counter offloaded)" 0 "refused datagrams that the kernel has forwarded"

	drive_tickets leftovers
	eventually counter_is abandoned 30
	eventually counter_is offload_verdicts 0

	local datagrams offloaded
	datagrams=$(node_counter datagrams) offloaded=$(node_counter offloaded)
	for path in / /replicate:4:tree; do
		for size in 1 1024 1025 8192; do
			on client0 switchfs bench write --path $path --size $size --ops 300 --depth 4 >/dev/null
		done
	done
	datagrams=$(($(node_counter datagrams) - datagrams)) offloaded=$(($(node_counter offloaded) - offloaded))
	# Twelve datagrams a round reach three nodes, of which two forward, and four, of which two do.
	assert_between "$datagrams" $((300 * 12 * 7 / 2)) $((300 * 12 * 7)) datagrams
	assert_between $((offloaded * 100 * 7 / 4 / datagrams)) "$1" "$2" "share of the kernel"

	switchfs rig fault --loss 2 --duplicate 20
	on client0 file_data random /file "$TMP/local" 3 150 >/dev/null
	switchfs rig fault --clear
	rm "$TMP/local"
	eventually is_healthy
	switchfs scrub
	assert_equal "$(node_counter mended)" 0 "what a scrub found to mend"
	switchfs rig down
}

check 0 0 --set data.offload=off
data_rig_up 1
[[ $(node_counter offload) == 1 ]] || skip "the rest needs the offload: $(grep offload "$TMP/state/data0.log")"
switchfs rig down
check 85 115 --set data.offload=on
check 10 115 --set data.offload_entries=1
