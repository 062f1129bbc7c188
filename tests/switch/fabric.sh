#!/usr/bin/env bash
# Leaves and spines: an even split, no frame twice, and a dead spine that takes only its range along.
# shellcheck source=tests/rig/lib.sh
source "$(dirname "$0")/../rig/lib.sh"

RIG_ARGS="--switches 2" tests/rig/rig_dirty_set.sh

rig_up --switches 4 --tracker switch --servers 3 --data-nodes 0

# each GROUP NAME: the counter of each that is up.
each() {
	{ switchfs status --json 2>/dev/null || :; } | jq ".$1[] | select(.up) | .$2" | xargs
}

uplinks_are() {
	[[ $(each leaves uplink) == "$*" ]]
}

# A spine's share of 4,000 directories has a standard deviation of 0.7%.
on client0 switchfs bench create --path /split --dirs 4000 --ops 4000
on client1 switchfs bench statdir --path /split --dirs 4000 --ops 4000
for counter in inserts queries removes; do
	total=$(switch_counter $counter)
	((total >= 2000)) || fail "only $total $counter"
	for count in $(each switches $counter); do
		assert_between $((100 * count / total)) 20 30 "a spine's percentage of the $counter"
	done
done
assert_equal "$(switch_counter malformed)" 0 "packets at the wrong spine"

# A broadcast reaches each other host once, on either leaf.
hosts=(mds0 mds1 client1 leaf0 leaf1)
for host in "${hosts[@]}"; do
	on "$host" socat -u UDP-RECV:6000 "OPEN:$TMP/$host,creat,append" &
	eventually is_listening "$host" udp 6000
done
for from in client0 switch2; do
	echo $from | on $from socat -u - UDP-DATAGRAM:10.77.255.255:6000,broadcast
	for host in "${hosts[@]}"; do
		eventually grep -qs $from "$TMP/$host"
	done
done
sleep 0.1
for host in "${hosts[@]}"; do
	assert_equal "$(xargs <"$TMP/$host")" "client0 switch2" "what $host got"
done

# No host may send from any spine's address and port, even to a neighbour on its leaf.
for from in client0 mds1; do
	echo forged | on $from socat -u - \
		"UDP-SENDTO:$(address_of mds0):6000,ip-transparent,bind=$(address_of switch3):7400"
done
assert_equal "$(each leaves unauthorized)" "1 1" "forged stamps"
assert_equal "$(xargs <"$TMP/mds0")" "client0 switch2"

# Prints the directories that cannot be changed and read.
out_of_reach() {
	local directory pids=()
	for directory in /d{1..48}; do
		on client0 sh -c "switchfs fs create $directory/$1 && switchfs fs ls $directory" \
			>/dev/null 2>&1 || echo "$directory" &
		pids+=($!)
	done
	wait "${pids[@]}"
}

on client0 switchfs fs mkdir /d{1..48}
sed -i 's/^timeout = .*/timeout = 2s/' "$TMP/state/switchfs.conf"
for spine in 0 2; do
	read -ra before <<<"$(each switches epoch)"
	switchfs rig kill "switch$spine"
	eventually uplinks_are $((spine == 0)) $((spine == 0))
	out_of_reach "$spine" >"$TMP/lost$spine"
	assert_between "$(wc -l <"$TMP/lost$spine")" 1 26 "directories lost with switch$spine"

	switchfs rig start "switch$spine"
	eventually uplinks_are 0 0
	assert_equal "$(out_of_reach "after-$spine")" ""
	read -ra after <<<"$(each switches epoch)"
	for other in 0 1 2 3; do
		assert_equal $((before[other] == after[other])) $((other != spine)) "switch$other's epoch"
	done
done
assert_equal "$(sort "$TMP"/lost? | uniq -d)" "" "directories that need two spines"

# A leaf's new program keeps the traffic going, and a cut link is left for another.
assert_equal "$(count_datagrams client0 mds1 500 1 switchfs rig restart leaf1)" "500 500"
on leaf0 ip link set switch0 down
on leaf1 ip link set switch0 down
eventually uplinks_are 1 1
on client0 ping -q -c 1 -W 5 "$(address_of mds1)"
on leaf0 ip link set switch0 up
on leaf1 ip link set switch0 up
eventually uplinks_are 0 0

config_with short spine_ports switch0
switchfs rig kill leaf0
assert_fails 1 "leaf0.spine_ports: names 1 interfaces" \
	on leaf0 switchfs switch run --config "$TMP/state/short.conf"
rm "$TMP/state/short.conf"
switchfs rig start leaf0

# The number of switches is kept, and can change.
sed -i 's/^timeout = .*/timeout = 1min/' "$TMP/state/switchfs.conf"
verdict=$(switchfs fsck)
switchfs rig down --keep
switchfs rig up --state "$TMP/state"
assert_equal "$(hosts_like 'switch|leaf|client' | wc -l)" 8 hosts
switchfs rig down --keep
rig_up --switches 1
assert_equal "$(switchfs fsck)" "$verdict"
switchfs rig down
test ! -e "$TMP/state"
