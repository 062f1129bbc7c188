#!/bin/bash
# The doctor finds nothing wrong with a sound rig, and finds each fault that is put into it.
# shellcheck source=tests/rig/lib.sh
source "$(dirname "$0")/lib.sh"

needs_option switches 1 "it breaks one switch's ports"
needs_option tracker switch "a lost query is then no problem"

# examine COMMAND...: keeps the findings. Each must have a cure, and the exit status must agree.
examine() {
	local status=0
	"$@" --json >"$TMP/findings" || status=$?
	jq -e 'all(.findings[]; .verdict == "ok" or (.cure | length > 0))' "$TMP/findings" >/dev/null
	assert_equal "$status" "$(jq '[.problems, 1] | min' "$TMP/findings")" "exit status"
}

# finds VERDICT CHECK TEXT: the text is in the finding or its cure.
finds() {
	jq -e --arg verdict "$1" --arg check "$2" --arg text "$3" \
		'any(.findings[]; .verdict == $verdict and .check == $check and (.text + " " + .cure | contains($text)))' \
		"$TMP/findings" >/dev/null || fail "no $1 of $2 with '$3' in: $(<"$TMP/findings")"
}

is_sound() {
	assert_equal "$(jq -c '[.findings[] | select(.verdict == "problem" or (.verdict == "warning" and .check == "nic"))]' "$TMP/findings")" "[]"
}

examine env -u SWITCHFS_RIG prlimit --nofile=100:100 switchfs doctor
finds warning config "switchfs init"
finds warning files "only 100"
(($(</proc/sys/net/core/rmem_max) >= 8388608)) || finds warning buffers rmem_max
[[ $(uname -m) != x86_64 ]] || { examine env -u SWITCHFS_RIG setarch --uname-2.6 switchfs doctor && finds warning kernel "too old"; }

rig_up --servers 2 --data-nodes 1
examine on switch0 switchfs doctor
is_sound
for host in client0 data0 mds1; do
	examine on "$host" switchfs doctor
	is_sound
	finds ok dirty-set "epoch $(switch_counter epoch)"
done
finds ok port mds1

# Faults of this host: its interface, its key, and its place on the switch.
on client1 ip link set eth0 mtu 1400
on client1 ethtool -K eth0 tx on >/dev/null
examine on client1 switchfs doctor
finds problem mtu "ip link set eth0 mtu 1500"
finds warning nic "ethtool -K eth0 gro on tx off"
on client1 ip link set eth0 mtu 1500
on client1 ethtool -K eth0 tx off >/dev/null

switchfs init "$TMP/foreign" --mds 10.0.0.1 >/dev/null
cp "$TMP/foreign/client.key" "$TMP/state/foreign.key"
config_with foreign key_file foreign.key
examine on client1 switchfs doctor --config "$TMP/state/foreign.conf"
finds problem key "mds1 (10.77.1.2:7410) refuses"

sed "s/^address = $(address_of mds1)\$/address = $(address_of client1)/; s/^memory = .*/memory = 64GiB/" \
	"$TMP/state/switchfs.conf" >"$TMP/state/moved.conf"
examine on client1 switchfs doctor --config "$TMP/state/moved.conf"
finds problem port "from client_ports to server_ports"
(($(getconf _PHYS_PAGES) * $(getconf PAGESIZE) >= 64 << 30)) || finds problem memory "lower mds.memory"

# Faults on the way, which only a packet can find.
on client1 nft 'add table ip doctor; add chain ip doctor in { type filter hook input priority 0; }; add rule ip doctor in udp length > 1400 drop'
examine on client1 switchfs doctor
finds problem dirty-set "one of 1472 bytes is lost"
on client1 nft 'add rule ip doctor in udp sport 7400 drop'
examine on client1 switchfs doctor
finds problem dirty-set "does not come back stamped"
finds ok reach "nodes answer"

switchfs rig kill data0
on switch0 ip link set client1 mtu 1300
on switch0 ip link set tracker0 down
sed 's/^server_ports = /&absent /; s|^pin_dir = .*|pin_dir = /var/pins|' "$TMP/state/switchfs.conf" >"$TMP/state/wrong.conf"
examine on switch0 switchfs doctor --config "$TMP/state/wrong.conf"
finds problem reach "data0 (10.77.3.1:7430) does not answer"
finds problem nic "ip link set tracker0 up"
finds problem nic "no interface absent"
finds problem mtu "port client1 has 1300"
finds problem bpf "mount -t bpf"

on client1 ip link set eth0 down
examine on client1 switchfs doctor --config <(sed "s|^key_file = .*|key_file = /absent|" "$TMP/state/switchfs.conf")
finds problem route "Network is unreachable"
finds problem key "/absent: No such file"

# Among several switches each is tried, and a spine does not miss the others.
switchfs rig down
rig_up --servers 1 --data-nodes 0 --clients 1 --switches 2
examine on mds0 switchfs doctor
is_sound
finds ok dirty-set switch1
examine on switch1 switchfs doctor
is_sound
