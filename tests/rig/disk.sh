#!/usr/bin/env bash
# A full disk refuses updates and nothing else, and a damaged journal is named.
# shellcheck source=tests/rig/lib.sh
source "$(dirname "$0")/lib.sh"

mkdir "$TMP/state"
mount -t tmpfs -o size=128M tmpfs "$TMP/state" || skip "may not mount a tmpfs here"
rig_up --servers 2 --set mds.memory=4MiB --set client.timeout=10s
switchfs bench create --path /before --ops 1000 >/dev/null

! cat /dev/zero >"$TMP/state/filler" 2>/dev/null || fail "the disk has no end"
assert_fails 1 "No space left on device" switchfs bench create --path /during --ops 200000
assert_equal "$(switchfs fs ls /before | wc -l)" 1000
switchfs fs stat "/before/$(switchfs fs ls /before | sed -n 1p)" >/dev/null

rm "$TMP/state/filler"
switchfs fs ls /during >/dev/null
eventually switchfs bench create --path /after --ops 1000 >/dev/null 2>&1
switchfs bench create --path /after --ops 50000 >/dev/null
switchfs fsck

# The second sync makes the header say that the first has happened.
switchfs fs sync /after
switchfs fs create /after/last
switchfs fs sync /after
switchfs rig kill mds1
journals=("$TMP"/state/mds1/worker-0/journal-*)
journal=${journals[-1]}
cp "$journal" "$TMP/sound"
printf damage | dd of="$journal" bs=1 seek=80 conv=notrunc status=none
cp "$journal" "$TMP/damaged"
assert_fails 1 "$journal: offset 64: synced data is damaged" switchfs rig start mds1
cmp "$journal" "$TMP/damaged"

cp "$TMP/sound" "$journal"
switchfs rig start mds1
switchfs fs stat /after/last >/dev/null
switchfs fsck
