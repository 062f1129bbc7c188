#!/bin/bash
# The fs, bench, status and key commands, as a user types them.
# shellcheck source=tests/rig/lib.sh
source "$(dirname "$0")/lib.sh"

attribute() {
	switchfs fs stat --json "$1" | jq -r ".$2"
}

assert_fails 1 "is not up" switchfs fs ls /
rig_up --servers 2 --set mds.workers=2 --set mds.memory=4MiB

switchfs fs mkdir -p /a/b/ /a//b /
switchfs fs create /a/z /a/y $'/a/new\nline' $'/a/\xff'
assert_equal "$(switchfs fs ls -0 /a | tr '\0' ,)" $'b,new\nline,y,z,\xff,'
assert_equal "$(switchfs fs ls -f0 /a | sort -z | tr '\0' ,)" $'b,new\nline,y,z,\xff,'
assert_equal "$(attribute $'/a/\xff' path_hex)" 2f612fff
assert_fails 1 "/no/x: No such file or directory" switchfs fs create /no/x /a/after
assert_equal "$(attribute /a entries)" 6
assert_fails 1 "/a/z: File exists" switchfs fs mkdir -p /a/z
assert_fails 1 "standard output" bash -c 'switchfs fs ls /a >/dev/full'
assert_fails 2 "expected a mode" switchfs fs chmod 9 /a
assert_fails 2 "unknown option" switchfs fs ls --long /a
assert_fails 2 "--time" switchfs fs touch --time 2030-02-30T00:00:00Z /a/z

switchfs fs chmod 600 /a/z
switchfs fs chown :7 /a/z
switchfs fs touch --time 1970-01-01T00:00:02.5Z /a/z /a/touched
switchfs fs sync /a/z
assert_equal "$(attribute /a/z mode) $(attribute /a/z uid) $(attribute /a/z gid)" "384 0 7"
assert_equal "$(attribute /a/touched mtime_ns)" 2500000000
assert_fails 1 "Permission denied" switchfs fs rm --user 5:5 /a/z

# Each benchmark prepares what it lacks, and leaves other names alone.
for op in stat create create delete mkdir rmdir rmdir statdir readdir; do
	switchfs bench "$op" --path /a --ops 10000 --json | jq -e '.ops >= 10000 and .errors == 0' >/dev/null
done
assert_equal "$(attribute /a entries)" 20007
switchfs bench delete --path /spread --dirs 7 --ops 100 >/dev/null
assert_equal "$(attribute /spread/dir-6 entries)" 0
assert_equal "$(switchfs bench echo --ops 1000 --json | jq .ops)" 1000
assert_fails 1 "Permission denied" switchfs bench create --path /a --ops 20 --user 5:5

mkdir -p "$TMP/tree/d/e"
touch "$TMP/tree/d/f" "$TMP/tree/g"
ln -s d "$TMP/tree/link"
switchfs bench tree --from "$TMP/tree" --path /tree >/dev/null
assert_equal "$(switchfs bench tree --verify --from "$TMP/tree" --path /tree --json | jq .ops)" 5
switchfs fs rm /tree/d/f
switchfs fs create /tree/extra
assert_fails 1 "/tree/d/f: missing" switchfs bench tree --verify --from "$TMP/tree" --path /tree
assert_fails 1 "/tree/extra: not in" switchfs bench tree --verify --from "$TMP/tree" --path /tree

id=$(switchfs key issue --out "$TMP/state/bound.key" --user 5:5)
sed 's/^key_file = .*/key_file = bound.key/' "$TMP/state/switchfs.conf" >"$TMP/state/bound.conf"
bound=(--name "$SWITCHFS_RIG" --config "$TMP/state/bound.conf")
switchfs fs stat "${bound[@]}" /a >/dev/null
switchfs key revoke --id "$id"
assert_fails 1 "key" switchfs fs stat "${bound[@]}" /a

assert_fails 1 "another server is using this store" on mds0 switchfs mds --host 0
switchfs status --json | jq -e '[.servers[].write_backs] | min > 0' >/dev/null
switchfs rig kill mds1
assert_equal "$({ switchfs status --json 2>/dev/null || :; } | jq -c '[.servers[].up]')" "[true,false]"
assert_fails 1 "mds1" switchfs status
switchfs rig start mds1
assert_equal "$(switchfs fs ls -0 /a | tr -cd '\0' | wc -c)" 20007
