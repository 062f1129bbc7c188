# shellcheck shell=bash
# What the mount's tests share, on top of the rig's. $A and $B are mount points, and $LOCAL is an
# empty directory on a local file system.
# shellcheck source=tests/rig/lib.sh
source "$(dirname "${BASH_SOURCE[0]}")/../rig/lib.sh"

{ : <>/dev/fuse; } 2>/dev/null || skip "cannot open /dev/fuse"

A=$TMP/a B=$TMP/b LOCAL=$TMP/local
mkdir "$A" "$B" "$LOCAL"
chmod 755 "$TMP"
umask 022

# needs PROGRAM...
needs() {
	local program
	for program; do
		command -v "$program" >/dev/null || skip "$program is not installed"
	done
}

# mount_both: raises a rig, and mounts it from client0 on $A and from client1 on $B.
mount_both() {
	rig_up --clients 2
	switchfs rig mount "$A"
	switchfs rig mount "$B" --client 1
}

# daemon_of DIR: the pid of the process that serves this mount.
daemon_of() {
	pgrep --full "^$BUILD/switchfs mount $1 "
}

# as UID COMMAND...: with the group of the same number, and no others.
as() {
	setpriv --reuid "$1" --regid "$1" --clear-groups "${@:2}"
}

# describe DIR: a line for each name below it, with all that a copy should keep.
describe() {
	(cd "$1" && find . -mindepth 1 -type d -printf '%p %y %m %U:%G %T@\n' -o \
		-printf '%p %y %m %U:%G %T@ %n %s %l\n' | sort)
}

# assert_same_tree DIR DIR
assert_same_tree() {
	diff <(describe "$1") <(describe "$2") || fail "the attributes in $1 and $2 differ"
	diff --recursive --no-dereference "$1" "$2" || fail "the contents of $1 and $2 differ"
}
