#!/usr/bin/env bash
# `rig exec`, `kill` and `start`, and what the rig says to wrong words and missing means.
# shellcheck source=tests/rig/lib.sh
source "$(dirname "$0")/lib.sh"

nothing_is_left() {
	[[ ! -e /run/switchfs/$SWITCHFS_RIG && ! -e $TMP/state ]] || fail "a failed \`up\` left files"
}

assert_fails 2 "expected a verb" switchfs rig
assert_fails 2 "unknown verb" switchfs rig sideways
assert_fails 2 "needs a host" switchfs rig kill
assert_fails 2 "--servers 0" rig_up --servers 0
assert_fails 2 "--data-nodes" rig_up --data-nodes 65
assert_fails 2 "--switches" rig_up --switches 17
assert_fails 2 "--switches" rig_up --switches 0
assert_fails 1 "cannot give each switch" rig_up --switches 4 --set switch.sets=2
assert_fails 1 "the rig chooses" rig_up --set leaf0.address=10.77.5.9
assert_fails 2 "tracker" rig_up --tracker nobody
assert_fails 2 "colour" rig_up --set switch.colour=red
assert_fails 1 "power of two" rig_up --set switch.sets=24
assert_fails 1 "the rig chooses" rig_up --set mds0.address=10.77.1.9
assert_fails 1 "cannot name a rig" rig_up --name ../up
assert_fails 1 "is not up" on client0 true
assert_fails 1 "mds0 died" rig_up --set mds0.store=/dev/null/store
nothing_is_left

chmod 755 "$TMP"
install "$BUILD/switchfs" "$TMP/switchfs"
assert_fails 1 "use sudo" setpriv --reuid 65534 --regid 65534 --clear-groups "$TMP/switchfs" rig up
assert_fails 1 "CAP_SYS_ADMIN" \
	setpriv --bounding-set=-all --inh-caps=-all "$TMP/switchfs" rig up --state "$TMP/state"
nothing_is_left

# shellcheck disable=SC2016 # the inner shell expands them
assert_fails 1 "ethtool is not installed" unshare --mount \
	sh -c 'mount --bind /dev/null "$(command -v ethtool)" && switchfs rig up --state "$TMP/state"'
nothing_is_left

rig_up --servers 2 --data-nodes 0 --switches 1 --set mds.workers=2
assert_fails 1 "has switch0, mds0 to mds1" on mds2 true
assert_fails 1 "client0 has no daemon" switchfs rig kill client0
assert_fails 127 "No such file" on client0 no-such-command
assert_fails 42 "" on client0 sh -c 'exit 42'
assert_equal "$(cd "$TMP" && on mds1 pwd -P)" "$(realpath "$TMP")"
assert_equal "$(on mds1 printenv SWITCHFS_CONFIG)" "$(realpath "$TMP")/state/switchfs.conf"
assert_equal "$(on client0 printf '%s|' --name 'a b' --)" "--name|a b|--|"
PATH=/usr/bin:/bin "$BUILD/switchfs" rig exec client0 -- sh -c 'switchfs --version'

# Each comes back while others are still down.
for host in mds0 mds1 switch0; do
	switchfs rig kill "$host"
	assert_equal "$(pid_of "$host")" down
done
for host in mds0 switch0 mds1; do
	switchfs rig start "$host"
done
on client0 switchfs fs mkdir /a /b /c /d
