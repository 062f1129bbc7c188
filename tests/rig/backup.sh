#!/usr/bin/env bash
# dump and load: a round trip is identical, as the dump and the kernel see it; damage is noticed.
# shellcheck source=tests/rig/lib.sh
source "$(dirname "$0")/lib.sh"

[[ -c /dev/fuse ]] || skip "needs /dev/fuse"

describe() (
	cd "$1"
	find . -printf '%p %y %m %U:%G %n %s %A@ %T@ %l\n' | sort
	find . -type c -exec stat -c '%n %t %T' {} +
	find . -path ./deep -prune -o -print0 | sort -z | xargs -0 -n 999 getfattr -hd -m - -e hex
	find . -type f -execdir md5sum {} + | sort
)

fill() (
	cd "$1"
	head -c 500000 /dev/urandom >large
	echo middle | dd of=sparse bs=1M seek=5 status=none
	truncate -s 9M sparse
	mkdir -p closed inherits many $'new\nline' deep
	echo text >$'\xff\xfe not UTF-8' && echo text >'"quoted" \ é' && echo kept >closed/file
	ln -s $'\x80 nowhere' symlink && chown -h 7:8 symlink
	mkfifo fifo && mknod device c 1 3
	touch inherits/plain many/{1..40}
	for i in {1..40}; do ln "many/$i" "closed/$i"; done
	ln large $'new\nline/again'
	chown 1000:2000 large && chmod 6755 large
	setfattr -n $'user.\xfe' -v 0x00ff00 large && setfattr -n trusted.empty closed
	setfacl -m u:5:rw sparse && setfacl -d -m g:6:rx inherits
	touch -d '1960-01-01 00:00:00.123456789' closed fifo
	chmod 0 closed
	cd deep
	for _ in {1..20}; do mkdir "$long" && cd "$long"; done
	echo bottom >file
)

load_edited() {
	sed "$1" "$TMP/small" >"$TMP/edited"
	switchfs load -i "$TMP/edited" "${@:2}" /edited
}

long=$(printf 'x%.0s' {1..255})
rig_up --data-nodes 3
mkdir "$TMP/m"
switchfs rig mount "$TMP/m"
switchfs fs mkdir /tree /parent
setfacl -d -m u:9:rwx "$TMP/m/parent"
fill "$TMP/m/tree"
# The files of one have names outside it, and another is past its limit.
switchfs quota set /tree/many --inodes 50
switchfs quota set /tree/inherits --inodes 1
switchfs quota set /tree --bytes 1TiB

switchfs dump /tree -o "$TMP/dump"
jq -e . "$TMP/dump" >/dev/null
assert_between "$(stat -c %s "$TMP/dump")" 700000 1000000 "the size, with no holes in it"
switchfs load /parent/copy <"$TMP/dump"
switchfs dump /parent/copy | cmp - "$TMP/dump"
assert_fails 1 "quota exceeded" switchfs fs create /parent/copy/inherits/more
describe "$TMP/m/tree" >"$TMP/expected"
describe "$TMP/m/parent/copy" | diff -a - "$TMP/expected"
assert_fails 1 "/parent/copy: Directory not empty" switchfs load -i "$TMP/dump" /parent/copy
switchfs dump --no-data /tree | assert_fails 0 "all zeros" switchfs load /hollow
cmp "$TMP/m/hollow/large" <(head -c 500000 /dev/zero)

# What cannot be read fails the dump, which then replaces no earlier one.
assert_fails 1 "/tree/closed: Permission denied" switchfs dump --user 1:1 /tree -o "$TMP/dump"
switchfs load --check -i "$TMP/dump"
assert_fails 1 "could not read" switchfs load --check -i "$TMP"/dump.??????
assert_fails 1 "standard output" bash -c 'switchfs dump /tree >/dev/full'

switchfs dump /tree/closed >"$TMP/small"
assert_fails 1 "cut short" load_edited "\$d"
assert_fails 1 "edited:5: damaged" load_edited '5s/{/[/'
assert_fails 1 "checksum" load_edited '5s/"uid":0/"uid":1/'
assert_fails 1 "version 2" load_edited '1s/:1,/:2,/'
assert_fails 1 "not the output" load_edited 1d
assert_fails 1 "does not come before it" load_edited '5s|"path":"|&/..|'
assert_fails 1 "follows the dump's end" load_edited "\$p"
assert_fails 1 "No such file" switchfs fs stat /edited
sed '1s/^/\xef\xbb\xbf/; s/$/\r/' "$TMP/small" | switchfs load --check
load_edited '5s/"uid":0/"uid":1/' --no-verify
assert_equal "$(stat -c %u "$TMP/m/edited/3")" 1
head -n 5 "$TMP/small" | assert_fails 1 "cut short" switchfs load /part
assert_equal "$(switchfs fs ls /part | xargs)" "1 2 3"

# The whole namespace, into a new cluster of another shape.
switchfs dump >"$TMP/all"
switchfs rig down
switchfs rig up --state "$TMP/second" --servers 2 --data-nodes 1
switchfs load <"$TMP/all"
switchfs dump | cmp - "$TMP/all"
switchfs fsck
