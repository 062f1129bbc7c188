#!/usr/bin/env bash
# A running cluster goes from the XDP switch to the P4 logic on BMv2, by the steps of docs/tofino.md.
# shellcheck source=tests/p4/lib.sh
. tests/p4/lib.sh
compile_for_bmv2

rig_up --servers 3 --data-nodes 0 --set switch.sets=1024 --set switch.sweep_interval=1s
write_rig_wiring
drive_load /load &
load=$!
has_updates() {
	(($(server_counter updates) > 0))
}
eventually has_updates
switchfs tracker use server

switchfs rig kill switch0
on switch0 start-bmv2 "$TMP/wiring"
switchfs rig exec switch0 -- switchfs switch run --tofino "$TMP/wiring" &
eventually switchfs tracker use switch --mark always

# The load fills BMv2's queue, so a request for the counters can go unanswered.
has_counted() {
	local count
	count=$(switch_counter "$1") && ((count >= $2))
}
eventually has_counted inserts 200
kill -TERM "$load"
wait "$load"

drive_visibility 300 30 100
eventually has_counted dirty_queries 100
eventually has_counted removes 100
assert_equal "$(switch_counter malformed) $(switch_counter unauthorized)" "0 0"
switchfs fsck
