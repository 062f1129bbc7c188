#!/usr/bin/env bash
# A mount rides out restarts of the servers and the switch, with its open files and locks.
# shellcheck source=tests/mount/lib.sh
source "$(dirname "$0")/lib.sh"

mount_both
head -c 300K /dev/urandom >"$LOCAL/data"
exec {held}<>"$A/held"
flock "$held"
echo before >&"$held"

write_until_told() {
	local count=0
	until [[ -e $TMP/stop ]]; do
		mkdir "$A/$((++count))"
		cp "$LOCAL/data" "$A/$count/draft"
		mv "$A/$count/draft" "$A/$count/data"
		echo "$count" >>"$TMP/written"
	done
}

write_until_told &
writer=$!
for host in mds0 mds1 mds2 mds3 switch0 data0; do
	switchfs rig kill "$host"
	switchfs rig start "$host"
done
touch "$TMP/stop"
wait "$writer"

while read -r count; do
	cmp "$LOCAL/data" "$B/$count/data"
done <"$TMP/written"
assert_fails 1 "" flock --nonblock "$B/held" true
echo after >&"$held"
exec {held}>&-
assert_equal "$(cat "$B/held")" $'before\nafter'
switchfs fsck
