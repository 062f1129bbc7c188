#!/usr/bin/env bash
# The switch shares a port with another XDP program, whichever of them came first.
# shellcheck source=tests/switch/lib.sh
source "$(dirname "$0")/lib.sh"

mount -t bpf bpf /sys/fs/bpf # for xdp-filter's rules
rig_up --servers 1 --data-nodes 0 --set switch.dispatcher=on

programs_are() {
	assert_equal "$(on switch0 xdp-loader status client0 2>/dev/null |
		grep -oE 'switchfs_switch|xdpfilt_alw_udp' | xargs)" "$*" programs
}

# It drops what udp_probe sends.
add_filter() {
	on switch0 xdp-filter load --features udp client0
	on switch0 xdp-filter port 6100
}

both_run() {
	programs_are xdpfilt_alw_udp switchfs_switch
	assert_equal "$(count_datagrams client0 mds0 20 10)" "0 0" filtered
	assert_equal "$(count_datagrams client1 mds0 20 10)" "20 20" "on another port"
	on client0 switchfs fs create "/$1"
	on client0 switchfs fs ls / | grep -x "$1"
}

# One that has the port to itself is left alone.
switchfs rig kill switch0
LIBXDP_SKIP_DISPATCHER=1 add_filter
assert_fails 1 "client0: runs another XDP program" switchfs rig start switch0
programs_are xdpfilt_alw_udp
on switch0 xdp-filter unload client0
switchfs rig start switch0

if grep "does not allow libxdp's dispatcher" "$TMP/state/switch0.log"; then
	on client0 switchfs fs create /alone
	skip "this kernel does not allow libxdp's dispatcher; the switch ran without it"
fi

add_filter
both_run filter-second
epoch=$(switch_counter epoch)
assert_equal "$(count_datagrams client1 mds0 2000 1 switchfs rig restart switch0)" "2000 2000"
assert_equal "$(switch_counter epoch)" "$epoch" epoch
both_run restarted

switchfs rig kill switch0
programs_are xdpfilt_alw_udp
assert_equal "$(on switch0 ip --json link | jq -r '.[] | select(.xdp) | .ifname')" client0
switchfs rig start switch0
both_run filter-first

on switch0 xdp-filter unload client0
programs_are switchfs_switch
assert_equal "$(count_datagrams client0 mds0 20 10)" "20 20" unfiltered
