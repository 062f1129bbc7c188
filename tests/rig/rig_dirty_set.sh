#!/usr/bin/env bash
# Dirty-set packets from and to ordinary UDP sockets: multicast, overflow and pull.
# shellcheck source=tests/rig/lib.sh
source "$(dirname "$0")/lib.sh"

QUERY=1 INSERT=2 REMOVE=3
CLEAN=1 DIRTY=2 DONE=3 DELIVERED=4 FULL=5 STALE=6
hosts=(mds0 mds1 mds2 client0 client1)

# Without a tracker the servers leave the table to this test.
rig_up --servers 3 --tracker none --set switch.sets=16 --set switch.ways=1 \
	--set switch.sweep_interval=60min

hex_address() {
	local -a bytes
	IFS=. read -ra bytes <<<"$(address_of "$1")"
	printf '%02x' "${bytes[@]}"
}

# send HOST OP TAG SEQUENCE [TARGET]: for set 0, which switch0 has. All ports are 6000. The target
# is client1 by default, and the alternative is mds2.
send() {
	printf 'D501%02X00%08X%08X%08X%08X%s%s%08X%04X%04X%04X%04X' "$2" 0 "$3" "$4" 0 \
		"$(hex_address "${5:-client1}")" "$(hex_address mds2)" 0 6000 6000 0 1000 |
		tr a-f A-F | basenc --base16 --decode >"$TMP/datagram"
	# A raw socket, because the listener has the port. The UDP header has no checksum.
	{ printf '\x17\x70\x1c\xe8\x00\x30\x00\x00' && cat "$TMP/datagram"; } >"$TMP/packet"
	on "$1" socat -u "OPEN:$TMP/packet" "IP4-SENDTO:$(address_of switch0):17"
}

# Prints HOST=RESULT for each datagram that has come.
arrivals() {
	local host
	for host in "${hosts[@]}"; do
		od -An -v -tu1 -w40 "$TMP/$host" | awk -v host="$host" '{ print host "=" $4 }'
	done | xargs
}

arrivals_are() {
	[[ $(arrivals) == "$*" ]]
}

expect() {
	eventually arrivals_are "$@"
	sleep 0.05
	assert_equal "$(arrivals)" "$*"
	truncate -s 0 "${hosts[@]/#/$TMP/}"
}

# expect_delivery ORIGIN TARGET: in generic mode, one switch cannot address two copies apart.
expect_delivery() {
	local same_switch=$(($(rig_option switches 1) == 1 || ${1: -1} % 2 == ${2: -1} % 2))
	if (($(switch_counter generic_xdp) && same_switch)); then
		expect "$1=$DONE"
	else
		expect "$1=$DELIVERED" "$2=$DELIVERED"
	fi
}

for host in "${hosts[@]}"; do
	on "$host" socat -u UDP-RECV:6000 "OPEN:$TMP/$host,creat,append" &
	eventually is_listening "$host" udp 6000
	eventually test -e "$TMP/$host"
	on "$host" ping -q -c 1 -W 5 "$(address_of switch0)" >/dev/null
done

send client0 $QUERY 7 0
expect client1=$CLEAN
send client0 $INSERT 7 0
send client0 $REMOVE 7 9
send mds0 $INSERT 7 0
expect_delivery mds0 client1
send mds0 $INSERT 7 0 client0
expect_delivery mds0 client0
send mds0 $INSERT 7 0 mds0
expect mds0=$DONE
send client0 $QUERY 7 0
expect client1=$DIRTY
send mds0 $INSERT 8 0
expect mds2=$FULL
assert_equal "$(switch_counter tags)" 1

send mds1 $REMOVE 7 5
expect mds0=$DONE mds1=$DONE mds2=$DONE
send mds1 $REMOVE 7 5
expect mds0=$STALE mds1=$STALE mds2=$STALE
send client0 $QUERY 7 0
expect client1=$CLEAN
echo short | on mds0 socat -u - "UDP-SENDTO:$(address_of switch0):7400"

for counter in inserts=4 queries=3 removes=2 overflows=1 stale_removes=1 unauthorized=2 \
	malformed=1 tags=0; do
	assert_equal "$(switch_counter "${counter%=*}")" "${counter#*=}" "${counter%=*}"
done
