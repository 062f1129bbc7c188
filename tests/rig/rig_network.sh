#!/usr/bin/env bash
# Ordinary traffic crosses the switch, and only while the switch runs.
# shellcheck source=tests/rig/lib.sh
source "$(dirname "$0")/lib.sh"

rig_up --servers 2

mapfile -t switches < <(hosts_like 'switch|leaf')
for host in "${switches[@]}"; do
	assert_equal "$(on "$host" ip --json link |
		jq -c '[.[] | select(.ifname | test("^(lo|eth0)$") | not) | .xdp.mode] | unique')" \
		"[1]" "native XDP"
done

on client1 ip neighbour flush all
for host in switch0 mds0 mds1 client0; do
	on client1 ping -q -c 1 -W 5 -s 1472 "$(address_of "$host")"
done

head -c 20M /dev/urandom >"$TMP/sent"
on mds1 socat -u TCP-LISTEN:6000 "CREATE:$TMP/received" &
eventually is_listening mds1 tcp 6000
on client1 socat -u "OPEN:$TMP/sent" "TCP:$(address_of mds1):6000"
wait $!
cmp "$TMP/sent" "$TMP/received"

# No more than a veth's ring holds, so it must arrive whoever is scheduled when.
assert_equal "$(count_datagrams client1 mds1 250 250)" "250 250" "a burst"

for host in "${switches[@]}"; do switchfs rig kill "$host"; done
assert_fails 1 "" on client1 ping -c 1 -W 0.2 "$(address_of mds0)"
for host in "${switches[@]}"; do switchfs rig start "$host"; done
on client1 ping -q -c 1 -W 5 "$(address_of mds0)"
