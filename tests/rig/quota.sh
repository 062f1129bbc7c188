#!/usr/bin/env bash
# Quotas, through the library and the mount: limits, the overshoot, and usage that does not drift.
# shellcheck source=tests/rig/lib.sh
source "$(dirname "$0")/lib.sh"

[[ -c /dev/fuse ]] || skip "needs /dev/fuse"

# used DIR: "BYTES INODES"
used() {
	switchfs quota get --json "$1" | jq -r '"\(.bytes) \(.inodes)"'
}

uses() {
	[[ $(used "$1") == "$2" ]]
}

assert_counted() {
	assert_equal "$(used "$1")" "$(switchfs fs du "$1" | cut -f 1,2 | xargs)" "the usage of $1"
}

m=$TMP/m
rig_up --servers 3 --set mds.workers=2
mkdir "$m"
switchfs rig mount "$m"

# An existing tree, of which the mount holds handles.
mkdir -p "$m"/{q/a/b,free}
head -c 1000 /dev/zero >"$m/q/a/b/old"
ln "$m/q/a/b/old" "$m/q/again"
assert_equal "$(switchfs quota get /q)" "no quota"
assert_fails 1 "only root" switchfs quota set /q --inodes 8 --user 1:1
assert_fails 2 "expected a size" switchfs quota set /q --bytes much
switchfs quota set /q --inodes 8 --bytes 1MiB
assert_equal "$(used /q/a)" "1000 4"
touch "$m"/q/a/b/{1..4}
assert_fails 1 "Disk quota exceeded" mkdir "$m/q/a/dir"
assert_fails 1 "Disk quota exceeded" switchfs fs ln -s target /q/symlink
assert_fails 1 "File exists" switchfs fs create /q/a/b/1
rm "$m/q/a/b/4"
switchfs fs create /q/new

assert_fails 1 "Disk quota exceeded" dd if=/dev/zero of="$m/q/new" bs=100K count=20
assert_equal "$(used /q)" "1025000 8"
head -c 2000000 /dev/zero >"$TMP/large"
assert_fails 1 "Disk quota exceeded" switchfs fs put "$TMP/large" /q/new
assert_fails 1 "Disk quota exceeded" truncate -s 2M "$m/q/new"
assert_fails 1 "Disk quota exceeded" fallocate -l 2M "$m/q/new"
truncate -s 500 "$m/q/new"
echo more >>"$m/q/new"
assert_equal "$(used /q)" "1505 8"

exec 3<"$m/q/new"
rm "$m/q/new"
assert_equal "$(used /q)" "1505 8" "while it is open"
exec 3<&-
eventually uses /q "1000 7"

assert_fails 1 "cross-device" switchfs fs mv /q/a /free/a
assert_fails 1 "cross-device" switchfs fs mv /free /q/free
assert_fails 1 "cross-device" ln "$m/q/again" "$m/free/link"
switchfs fs mv /q/a/b/1 /q/a/b/2
mv "$m/q/a/b/3" "$m/free/" # not 2, whose old inode the mount may have cached
assert_equal "$(used /q)" "1000 5"

# A quota inside another counts apart from it.
switchfs quota set /q/a --inodes 100
touch "$m"/q/a/{1..20}
assert_equal "$(used /q), $(used /q/a)" "0 1, 1000 24"
switchfs quota remove /q/a
assert_equal "$(used /q/a)" "1000 25"
switchfs fs mv /q /free/q
switchfs quota remove /free/q
assert_fails 1 "no quota of its own" switchfs quota remove /free/q
switchfs fs mv /free/q/a /a

# The overshoot is under 1% and one for each other worker, also with lost packets.
switchfs fs mkdir /full
switchfs quota set /full --inodes 3000
switchfs rig fault --loss 2
assert_fails 1 "Disk quota exceeded" switchfs bench create --path /full --ops 4000
switchfs rig fault --clear
assert_between "$(used /full | cut -d ' ' -f 2)" 3000 3035
assert_counted /full

# Set while a client creates, and then every server is killed.
switchfs bench create --path /busy --dirs 4 --rate 2000 --ops 4000 >/dev/null &
load=$!
eventually switchfs fs stat /busy/dir-3 &>/dev/null
switchfs quota set /busy --inodes 100000
for host in $(hosts_like mds); do
	switchfs rig kill "$host" && switchfs rig start "$host"
done
wait "$load"
assert_counted /busy
assert_fails 1 "Disk quota exceeded" switchfs fs create /full/more
switchfs fs rm -r /busy/dir-0
assert_counted /busy
switchfs fsck
