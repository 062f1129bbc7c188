#!/usr/bin/env bash
# The loader restarts, or dies, without losing traffic or the table; a killed switch loses both.
# shellcheck source=tests/rig/lib.sh
source "$(dirname "$0")/lib.sh"

rig_up --servers 2
epoch=$(switch_counter epoch)

program_id() {
	on switch0 ip --json link show switch0 | jq -e '.[0].xdp.prog.id'
}

restart_both_ways() {
	local loader
	switchfs rig restart switch0 || return
	loader=$(pid_of switch0)
	kill -KILL "$loader"
	eventually has_ended "$loader"
	switchfs rig start switch0
}

first_program=$(program_id)
on client1 ping -q -c 1000 -i 0.002 -W 5 "$(address_of mds1)" >"$TMP/ping" &
assert_equal "$(count_datagrams client0 mds0 2000 1 restart_both_ways)" "2000 2000"
wait $!
grep "1000 received" "$TMP/ping" || fail "$(cat "$TMP/ping")"
(($(program_id) != first_program)) || fail "the program was not replaced"
assert_equal "$(switch_counter epoch)" "$epoch" epoch

assert_fails 1 "another loader is running" on switch0 switchfs switch run
assert_fails 1 "another loader is running" on switch0 switchfs switch stop
assert_fails 1 "is not this host's" on client0 switchfs switch run

switchfs rig kill switch0
assert_equal "$(pid_of switch0)" down
assert_fails 1 "run the switch as root" \
	on switch0 setpriv --bounding-set=-all --inh-caps=-all switchfs switch run
switchfs rig start switch0
(($(switch_counter epoch) != epoch)) || fail "a fresh table has the old epoch"
