#!/usr/bin/env bash
# Requests without the right, and packets without sense, change nothing and are counted.
# rig_dirty_set.sh has the inserts and removes from a client's port.
# shellcheck source=tests/rig/lib.sh
source "$(dirname "$0")/lib.sh"

rig_up --servers 2 --set client.timeout=10s
state=$TMP/state

# is_refused CONFIG
is_refused() {
	local before
	before=$(server_counter unauthenticated)
	assert_fails 1 "refused the key" on client1 switchfs fs create --config "$state/$1.conf" /in
	(($(server_counter unauthenticated) > before)) || fail "$1: not counted"
}

config_with keyless auth off
is_refused keyless

switchfs key secret --out "$state/other.secret"
config_with other secret_file other.secret
switchfs key issue --config "$state/other.conf" --out "$state/wrong.key" --trusted
config_with wrong key_file wrong.key
is_refused wrong

switchfs key issue --out "$state/revoked.key" --trusted
config_with revoked key_file revoked.key
on client1 switchfs fs ls --config "$state/revoked.conf" /
switchfs key revoke "$state/revoked.key"
is_refused revoked
for host in mds0 mds1; do
	switchfs rig kill $host
	switchfs rig start $host
done
is_refused revoked

switchfs key issue --out "$state/bound.key" --user 5:5
config_with bound key_file bound.key
assert_fails 1 "does not allow this user" \
	on client1 switchfs fs create --config "$state/bound.conf" --user 0:0 /in
(($(server_counter forbidden) > 0)) || fail "another user's id was not counted"

drive_wire overreach "$state/bound.key"
for case in replay altered malformed; do
	drive_wire $case "$state/client.key"
done
assert_equal "$(switchfs fsck)" "1 inodes, 0 references, 0 entries: nothing is wrong"

switchfs status --json >"$TMP/public"
cat "$state"/*.log "$state"/*.conf >>"$TMP/public"
for host in switch0 mds0 mds1; do
	cat "/proc/$(pid_of $host)"/{cmdline,environ} >>"$TMP/public"
done
for file in "$state"/{secret,other.secret,*.key}; do
	assert_equal "$(stat -c %a "$file")" 600 "$file"
	# Its last 16 bytes are secret in both formats. The pattern is not in grep's arguments.
	assert_equal "$(tail -c 33 "$file" | grep -acif - "$TMP/public")" 0 "mentions of $file"
done
chmod 644 "$state/bound.key"
assert_fails 1 "chmod 600" on client1 switchfs fs ls --config "$state/bound.conf" /
