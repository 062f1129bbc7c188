#!/usr/bin/env bash
# A flood while a peer is dead fills a server's tables up to their bounds, and no further.
# shellcheck source=tests/rig/lib.sh
source "$(dirname "$0")/lib.sh"

[[ $(rig_option tracker switch) == @(switch|server) ]] ||
	skip "under this tracker updates wait for a dead owner, so no change-log fills"

rig_up --servers 2 --set mds.changelog=128KiB --set mds.remembered_replies=512 \
	--set mds.waiting_requests=100 --set client.timeout=20s
drive_wire flood "$TMP/state/client.key"
switchfs rig start mds0
switchfs rig start mds1

has_drained() {
	[[ $(server_counter changelog_bytes) == 0 && $(server_counter waiting_requests) == 0 ]]
}

eventually has_drained
switchfs fsck
assert_equal "$(switchfs bench create --ops 5000 --json | jq .errors)" 0
