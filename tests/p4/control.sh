#!/usr/bin/env bash
# `switchfs switch --tofino` against a mock bfshell: wiring files, the tables, and the loader.
# shellcheck source=tests/p4/lib.sh
. tests/p4/lib.sh

config=p4/example/switchfs.conf
script() {
	switchfs switch script --config "$config" --tofino "$1"
}

# refused TEXT SED-SCRIPT
refused() {
	sed "$2" p4/example/wiring >"$TMP/wiring"
	assert_fails 1 "$1" script "$TMP/wiring"
}

refused "wiring:2: expected NAME PORT SPEED MAC ADDRESS, not 4 words" '2s/ 10.0.1.1//'
refused "wiring:2: mds9 must be in one of switch.server_ports and" 's/^mds0/mds9/'
refused "wiring:3: 196 is not a device port" 's/ 128 / 196 /'
refused "wiring:3: 1/0 is not a device port" 's, 128 , 1/0 ,'
refused "wiring:3: -128 is not a device port" 's/ 128 / -128 /'
refused "wiring:3: an earlier line has mds0 as port 0" 's/ 128 / 0 /'
refused "wiring:6: an earlier line has clients as port 132" '6s/25G/10G/'
refused "wiring:5: 26G is not a speed" 's/25G/26G/'
refused "wiring:2: 03:00:00:00:01:01 is not a host's MAC" '2s/02:/03:/'
refused "wiring:2: 02:00:00:00:01:011 is not a host's MAC" '2s/01:01/01:011/'
refused "wiring:3: an earlier line has this MAC address on port 0" 's/01:02/01:01/'
refused "wiring:3: an earlier line has this address" 's/10.0.1.2/10.0.1.1/'
refused "wiring:3: 10.0.1 is not a host's IPv4" 's/10.0.1.2/10.0.1/'
refused "has no line for the port data0" '/^data0/d'
refused "has no line that puts mds1's address behind a server port" 's/10.0.1.2/10.0.1.3/'
assert_fails 1 "$TMP/none: No such file" script "$TMP/none"
assert_fails 2 "--tofino" switchfs switch script --config "$config"
sed '/^\[switch\]/a ways = 11' "$config" >"$TMP/wide.conf"
config=$TMP/wide.conf assert_fails 1 "a Tofino has stages for 10, not 11" script p4/example/wiring

script p4/example/wiring >"$TMP/script.py"
sed -E 's/ +/,/g; s/:/-/g; s/100G/100g/; s/$/\r/' p4/example/wiring | iconv -t UTF-16 >"$TMP/saved"
script "$TMP/saved" | cmp - "$TMP/script.py"

# table NAME FILTER
table() {
	jq -c --arg name "switchfs.pipe.Inbound.route.$1" ".[\$name] | $2" "$MOCK_TOFINO/tables.json"
}

epoch=$(bfshell -b "$TMP/script.py" | jq -e 'select(.fresh) | .epoch')
assert_equal "$(table admit.server_ports 'map(.entry_port)')" "[0,128]"
assert_equal "$(table admit.pipes 'map(.egress)')" "[68,196,68,196]" "the two pipes' ways back in"
assert_equal "$(table pairs length)" 8
assert_equal "$(table admit.stations length)" 6
assert_equal "$(bfshell -b "$TMP/script.py" | jq -c '[.fresh, .epoch]')" "[false,$epoch]"
rm "$MOCK_TOFINO/tables.json"
[[ $(bfshell -b "$TMP/script.py" | jq -e .epoch) != "$epoch" ]] || fail "an epoch came twice"

rig_up --servers 2 --data-nodes 0 --tracker owner --set switch.sweep_interval=200ms
write_rig_wiring
on switch0 kill "$(pid_of switch0)"
loader() {
	exec switchfs rig exec switch0 -- switchfs switch run --tofino "$TMP/wiring"
}
eventually has_ended "$(pid_of switch0)"

mkdir "$TMP/mute"
printf '#!/bin/sh\necho connect: Connection refused\n' >"$TMP/mute/bfshell"
chmod +x "$TMP/mute/bfshell"
PATH=$TMP/mute:$PATH assert_fails 1 "is bf_switchd up? It said: connect: Connection refused" loader
PATH=${PATH#*:} assert_fails 1 "bfshell is not on PATH" loader

# The XDP program still forwards, so the loader can be asked.
loader &
pid=$!
shows_the_tables_epoch() {
	[[ $(switch_counter epoch 2>/dev/null) == "$(table dirty_set.serving '.[0].epoch' 2>/dev/null)" ]]
}
eventually shows_the_tables_epoch
epoch=$(switch_counter epoch)

# As when the driver restarts, the tables are gone. The loader sets them up again.
is_renewed() {
	[[ $(switch_counter epoch) != "$epoch" ]] || { rm -f "$MOCK_TOFINO/tables.json" && false; }
}
eventually is_renewed
kill "$pid"
wait "$pid"

on switch0 switchfs switch stop --tofino "$TMP/wiring"
assert_equal "$(jq -c 'del(.["port.port"]) | map(length) | add' "$MOCK_TOFINO/tables.json")" 0
