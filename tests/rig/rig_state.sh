#!/usr/bin/env bash
# What `down` deletes and `down --keep` keeps, and a rig that a crash left.
# shellcheck source=tests/rig/lib.sh
source "$(dirname "$0")/lib.sh"

state="$TMP/a user's \"dir\" #1"
mkdir "$state"
echo mine | tee "$state"/{notes,secret,mds7.log} >/dev/null
up() {
	switchfs rig up --state "$state" "${RIG_OPTIONS[@]}" "$@"
}

assert_fails 1 "secret: exists, and no rig made it" up
assert_equal "$(cat "$state/secret")" mine
rm "$state/secret"

up --servers 2 --clients 3 --set switch.ways=3 --set switch.sets=64
assert_fails 1 "already up" up
assert_equal "$(stat -c %a "$state"/{secret,client.key} | xargs)" "600 600"
keys=$(cat "$state"/{secret,client.key} | sha256sum)
on client2 switchfs fs create /kept
switchfs rig down --keep

# A failed `up` changes nothing that was kept.
assert_fails 1 "spread over --servers 2" up --servers 3
assert_fails 1 "mds1 died" up --set mds1.store=/dev/null/store
up --set switch.sets=128
assert_equal "$(grep -E '^(sets|ways) ' "$state/switchfs.conf" | xargs)" "sets = 128 ways = 3"
assert_equal "$(cat "$state"/{secret,client.key} | sha256sum)" "$keys"
assert_equal "$(on client2 switchfs fs ls /)" kept

# The crash. One pid then belongs to a bystander.
for host in $(hosts_like 'switch|leaf|mds|data|tracker'); do
	pid=$(pid_of "$host")
	kill -KILL "$pid"
	eventually has_ended "$pid"
done
sleep 600 &
sed -i "s/^[0-9]*/$!/" "/run/switchfs/$SWITCHFS_RIG/mds0.pid"
assert_fails 1 "left by a crash; clear it with \`switchfs rig down" up
rm "/run/switchfs/$SWITCHFS_RIG/complete"
assert_fails 1 "only half up" on client0 true
switchfs rig down --keep
! has_ended $! || fail "a process that only had a daemon's pid was ended"

up
assert_equal "$(on client0 switchfs fs ls /)" kept
switchfs rig down
assert_equal "$(find "$state" -mindepth 1 -printf '%P\n' | sort | xargs)" "mds7.log notes"
switchfs rig down

# Kept files can be deleted without raising the rig.
switchfs rig up --servers 1
switchfs rig down --keep
test -s "/var/lib/switchfs/rigs/$SWITCHFS_RIG/secret"
switchfs rig down
test ! -e "/var/lib/switchfs/rigs/$SWITCHFS_RIG"
