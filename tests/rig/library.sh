#!/usr/bin/env bash
# libswitchfs as an application links it, and against a local directory.
# shellcheck source=tests/rig/lib.sh
source "$(dirname "$0")/lib.sh"

mkdir --mode 755 "$TMP/local"
setfacl --modify user:1:r "$TMP" || skip "the file system of $TMP has no ACLs"
rig_up --servers 2 --set client.timeout=10s

on client0 library
assert_equal "$(switchfs fsck)" "1 inodes, 0 references, 0 entries: nothing is wrong"
on client0 posix "$TMP/local"
switchfs fsck
