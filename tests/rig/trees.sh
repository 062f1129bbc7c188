#!/usr/bin/env bash
# The fs commands that move data and whole trees.
# shellcheck source=tests/rig/lib.sh
source "$(dirname "$0")/lib.sh"

describe() {
	(cd "$1" && find . -printf '%p %y %m %l\n' | sort)
}

tree=$TMP/tree
mkdir -p "$tree"/{a/b/c,closed,many}
head -c 9000000 /dev/urandom >"$tree/a/large"
echo text >"$tree/a/b/new"$'\n'line
echo kept >"$tree/closed/file"
touch "$tree"/many/{1..300}
ln -s ../a/large "$tree/many/link"
mkfifo "$TMP/fifo"
chmod 444 "$tree/closed/file"
chmod 555 "$tree/closed"
rig_up --data-nodes 3

switchfs fs put -r "$tree" /
switchfs fs cp -r /tree /copy
switchfs fs get -r /copy "$TMP/back"
diff -r --no-dereference "$tree" "$TMP/back"
assert_equal "$(describe "$TMP/back")" "$(describe "$tree")"
switchfs fs cat /tree/many/link | cmp - "$tree/a/large"
assert_equal "$(switchfs fs find /tree | sort)" "$(cd "$TMP" && find tree -printf '/%p\n' | sort)"

switchfs fs ln /tree/a/large /tree/hard
assert_equal "$(switchfs fs stat --json /tree/hard | jq .nlink)" 2
assert_equal "$(switchfs fs du /tree)" $'9000020\t310\t/tree'
switchfs fs ln -s a/b /tree/soft
switchfs fs mv /tree/soft/c /moved
assert_equal "$(switchfs fs ls / | xargs)" "copy moved tree"
switchfs fs put -r "$TMP/fifo" /moved
assert_equal "$(switchfs fs stat --json /moved/fifo | jq -r .type)" fifo
switchfs fs put "$tree/closed/file" /copy/a/large
assert_equal "$(switchfs fs cat /copy/a/large)" kept

assert_fails 1 "Is a directory" switchfs fs put "$tree" /other
assert_fails 1 "/tree -> /tree/a/x: Invalid argument" switchfs fs mv /tree /tree/a/x
assert_fails 1 "Invalid argument" switchfs fs cp /tree/hard /tree/a/large
assert_fails 1 "Invalid argument" switchfs fs cp -r /moved /moved/inside
assert_fails 1 "/tree/hard: Not a directory" switchfs fs cp /copy/many/{1,2} /tree/hard
assert_fails 1 "Invalid argument" switchfs fs rm -r /tree/a/..
assert_fails 1 "busy" switchfs fs rm -r /
assert_fails 2 "operand is missing" switchfs fs mv /tree
switchfs fs cat /tree/hard | cmp - "$tree/a/large"
switchfs fsck

switchfs fs rm -r /tree /copy /moved
assert_equal "$(switchfs fsck)" "1 inodes, 0 references, 0 entries: nothing is wrong"
