#!/usr/bin/env bash
# Another machine joins a rig through a borrowed interface; its link comes and goes; it is given back.
# shellcheck source=tests/switch/lib.sh
source "$(dirname "$0")/lib.sh"

ports_up_are() {
	[[ $(switch_counter ports_up) == "$1" ]]
}

# The rig has an eth0 of its own.
plug eth0
before=$(settings_of eth0)
assert_fails 1 "no such interface" rig_up --port eth9
assert_fails 1 "named twice" rig_up --port eth0 --port eth0
ip address add 192.0.2.1/24 dev eth0
assert_fails 1 "has an address" rig_up --port eth0
ip address flush dev eth0
ip link add bridge0 type bridge
ip link set eth0 master bridge0
assert_fails 1 "bridge0 uses it" rig_up --port eth0
ip link delete bridge0
assert_fails 1 "mds0 died" rig_up --port eth0 --set mds0.store=/dev/null/store
assert_equal "$(settings_of eth0)" "$before" "after a failed up"

# On a leaf. It comes back even if the config is lost.
rig_up --port eth0 --switches 2 --servers 2 --data-nodes 1
remote_works leaf
echo nonsense >"$TMP/state/switchfs.conf"
remote switchfs rig down
assert_equal "$(settings_of eth0)" "$before" "after down from elsewhere"

rig_up --port eth0 --servers 2 --data-nodes 1
assert_fails 1 "does not exist" ip link show eth0
remote_works joined
assert_equal "$(on switch0 ip --json --details link show port0 | jq '.[0].promiscuity')" 1
on switch0 ethtool --show-features port0 | grep -x 'rx-vlan-offload: off'

# A loader that was killed leaves the next to restore what it changed.
switchfs rig kill switch0
assert_equal "$(settings_of port0 on switch0 | sed s/port0/eth0/)" "$before" "once stopped"
switchfs rig start switch0

epoch=$(switch_counter epoch)
ports=$(switch_counter ports_up)
on switch0 ip link set port0 down
eventually ports_up_are $((ports - 1))
on switch0 ip link set port0 up
eventually ports_up_are "$ports"
remote_works raised

replug() {
	remote ip link delete cable
	eventually ports_up_are $((ports - 1))
	plug port0 on switch0
	eventually ports_up_are "$ports"
}
assert_equal "$(count_datagrams client0 mds0 500 1 replug)" "500 500" "on the other ports"
remote_works replugged
assert_equal "$(switch_counter epoch)" "$epoch" epoch

# One that cannot take the program is left out, with a warning, until it is mended.
remote ip link delete cable
eventually ports_up_are $((ports - 1))
on switch0 ip link add port0 mtu 9000 up type veth peer name jumbo mtu 9000
eventually grep -q "port0: the MTU is too large" "$TMP/state/switch0.log"
on client0 switchfs fs mkdir /meanwhile

# Each notice of the pair's making may bring an attempt, and one for each end can come a second late.
attempts() {
	grep -c "MTU is too large" "$TMP/state/switch0.log"
}
first=$(attempts)
sleep 1
assert_between $(($(attempts) - first)) 0 2 "further attempts"
ports_up_are $((ports - 1))
on switch0 ip link set jumbo mtu 1500
on switch0 ip link set port0 mtu 1500
eventually ports_up_are "$ports"
on switch0 ip link delete port0
plug port0 on switch0

switchfs rig down --keep
ip link set eth0 down
before=$(settings_of eth0)
rig_up --port eth0
remote_works kept
switchfs rig down
assert_equal "$(settings_of eth0)" "$before" "an interface that was down"
