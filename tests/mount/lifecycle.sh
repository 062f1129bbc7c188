#!/usr/bin/env bash
# Mounting and unmounting: wrong usage, options, signals and crashes.
# shellcheck source=tests/mount/lib.sh
source "$(dirname "$0")/lib.sh"

is_unmounted() {
	! grep -q " $1 " /proc/self/mounts
}

assert_fails 1 "not up" switchfs rig mount "$A"
rig_up --clients 2
assert_fails 2 "expected one directory" switchfs mount
assert_fails 2 "expected seconds" switchfs mount "$A" -o cache=soon
assert_fails 2 "unknown option" switchfs mount "$A" -o colour=blue
assert_fails 1 "No such file or directory" switchfs rig mount "$TMP/missing"
assert_fails 1 "Not a directory" switchfs mount "$TMP/state/switchfs.conf"
assert_fails 1 client9 switchfs rig mount "$A" --client 9
is_unmounted "$A"

echo "SIGTERM flushes open files, and unmounts"
switchfs rig mount "$A"
daemon=$(daemon_of "$A")
{ echo unflushed && exec sleep 60; } >"$A/file" &
eventually grep -q sleep "/proc/$!/comm"
kill "$daemon"
eventually has_ended "$daemon"
is_unmounted "$A"

echo "umount ends the daemon"
switchfs rig mount "$A" -o ro
daemon=$(daemon_of "$A")
assert_equal "$(cat "$A/file")" unflushed
assert_fails 1 "Read-only file system" touch "$A/new"
umount "$A"
eventually has_ended "$daemon"

echo "under a bound key every request is its user's, and other users stay out"
switchfs fs mkdir /open
switchfs fs chmod 777 /open
switchfs key issue --out "$TMP/state/bound.key" --user 5:5
config_with bound key_file bound.key
on client1 switchfs mount "$A" --config "$TMP/state/bound.conf"
echo text >"$A/open/file"
assert_equal "$(stat --format %u:%g "$A/open/file")" 5:5
assert_fails 1 "Permission denied" touch "$A/refused"
assert_fails 1 "Permission denied" as 7 cat "$A/open/file"
umount "$A"

echo "rig down unmounts what is busy, and what has crashed"
mkdir "$TMP/with space"
switchfs rig mount "$TMP/with space"
switchfs rig mount "$B" --client 1
exec {busy}<"$TMP/with space/file"
daemon=$(daemon_of "$B")
kill -KILL "$daemon"
eventually has_ended "$daemon"
switchfs rig down
exec {busy}<&-
assert_equal "$(grep -c "^rig:$SWITCHFS_RIG " /proc/self/mounts || :)" 0 "mounts left"
