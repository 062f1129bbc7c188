#!/usr/bin/env bash
# A port whose driver has no native XDP puts the whole switch in generic mode, and all still works.
# shellcheck source=tests/switch/lib.sh
source "$(dirname "$0")/lib.sh"

RIG_ARGS="--set switch.xdp_mode=generic" tests/rig/rig_dirty_set.sh
RIG_ARGS="--set switch.xdp_mode=generic --switches 2" tests/rig/rig_dirty_set.sh

# A macvlan has none.
plug wire
ip link add plain link wire up type macvlan mode passthru
before=$(settings_of plain)
assert_fails 1 "port0: its driver has no native XDP" rig_up --port plain --set switch.xdp_mode=native
assert_equal "$(settings_of plain)" "$before" "after a refusal"

rig_up --port plain --servers 3 --data-nodes 1
grep "warning: port0 has no native XDP, so all ports use generic XDP" "$TMP/state/switch0.log"
assert_equal "$(switch_counter generic_xdp)" 1
assert_equal "$(on switch0 ip --json link | jq -c '[.[].xdp.mode // empty] | unique')" "[2]" modes

remote_works generic
drive_visibility 500 50
assert_equal "$(count_datagrams client0 mds0 500 1 switchfs rig restart switch0)" "500 500"

# The kernel would end a broadcast at a port that is down.
on switch0 ip link set client1 down
on switch0 ip link set data0 down
on client0 ip neighbour flush all
for address in 10.77.200.1 "$(address_of tracker0)" "$(address_of mds2)"; do
	eventually on client0 ping -q -c 1 -W 1 "$address"
done

for host in mds0 mds1 mds2 client0; do
	assert_equal "$(on $host nstat --ignore --noupdate --json '*CsumErrors' | jq -c .kernel)" "{}" \
		"$host's checksum errors"
done
switchfs rig down
assert_equal "$(settings_of plain)" "$before" "once down"
