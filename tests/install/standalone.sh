#!/bin/bash
# `switchfs standalone`, run by a user without privileges.
# shellcheck source=tests/install/lib.sh
source "$(dirname "$0")/lib.sh"

# A container's /dev/fuse may be root's alone, so this namespace gets a node as a host has it.
mkdir "$TMP/dev" "$TMP/home"
mount -t tmpfs tmpfs "$TMP/dev"
cp -a /dev/fuse "$TMP/dev/fuse"
chmod 666 "$TMP/dev/fuse"
mount --bind "$TMP/dev/fuse" /dev/fuse
install "$BUILD/switchfs" "$TMP/switchfs"
chmod 755 "$TMP"
chown nobody: "$TMP/home"
cd "$TMP/home"

user=(setpriv --reuid nobody --regid "$(id -g nobody)" --clear-groups env --default-signal=INT)
standalone=("${user[@]}" "$TMP/switchfs" standalone)

is_mounted() {
	grep -qF " $PWD/$1 " /proc/self/mounts
}

start_standalone "$TMP/one.log" "${standalone[@]}" one
first=$STANDALONE
"${user[@]}" bash -ec 'mkdir one/mnt/a; seq 1000000 >one/mnt/a/numbers; ln -s a/numbers one/mnt/link'
assert_equal "$(stat -c %a one/secret one/client.key | xargs)" "600 600"
assert_equal "$(ss -Hltun 'sport < :32768' | awk '$5 !~ /^127\./')" "" "servers off loopback"
assert_fails 1 "another server is using this store" "${standalone[@]}" one

# A second beside it is another file system; unmounting ends it.
start_standalone "$TMP/two.log" "${standalone[@]}" two --mount other --set mds.workers=2
assert_equal "$("${user[@]}" ls -A other)" ""
! grep warning "$TMP/two.log" || fail "the second one met the first"
"${user[@]}" fusermount3 -u other
wait "$STANDALONE"
assert_fails 1 "fixed by the first run" "${standalone[@]}" two --set mds.workers=3

# Ctrl-C unmounts, and flushes a file that is still open.
"${user[@]}" bash -c 'exec >one/mnt/open; printf unflushed; exec sleep 60' &
eventually "${user[@]}" test -s one/mnt/open
STANDALONE=$first
daemons=$(pgrep -P "$first")
stop_standalone INT
! is_mounted one/mnt || fail "still mounted"
for pid in $daemons; do has_ended "$pid" || fail "a daemon is left"; done

# A restart finds the files, and a copy of the directory runs beside it.
cp -a one copy
start_standalone "$TMP/copy.log" "${standalone[@]}" copy --no-mount
copy=$STANDALONE
start_standalone "$TMP/one.log" "${standalone[@]}" one
assert_equal "$("${user[@]}" cksum one/mnt/link)" "$(seq 1000000 | cksum) one/mnt/link"
assert_equal "$("${user[@]}" cat one/mnt/open)" unflushed
"${user[@]}" touch one/mnt/later
assert_equal "$(switchfs fs ls / --config copy/switchfs.conf | xargs)" "a link open"
STANDALONE=$copy stop_standalone TERM

# Killed, it takes its daemons along, and the next run clears the dead mount.
daemons=$(pgrep -P "$STANDALONE")
stop_standalone KILL 2>/dev/null || :
for pid in $daemons; do eventually has_ended "$pid"; done
start_standalone "$TMP/one.log" "${standalone[@]}" one
"${user[@]}" test -e one/mnt/later

# It does not outlive a daemon.
kill -KILL "$(pgrep -P "$STANDALONE" -f ' data --host')"
! wait "$STANDALONE" || fail "ended as if all were well"
grep -q "data0 ended: Killed" "$TMP/one.log"
! is_mounted one/mnt || fail "still mounted"

"${user[@]}" mkdir used used/papers
assert_fails 1 "holds papers" "${standalone[@]}" used
assert_equal "$(ls -A used)" papers
assert_fails 2 "cahce" "${standalone[@]}" one -o cahce=0
assert_fails 2 'did you mean "memory"' "${standalone[@]}" new --set mds.memroy=1GiB
assert_fails 1 "only [mds0] and [data0] on loopback" "${standalone[@]}" one --set mds0.address=10.77.1.1
