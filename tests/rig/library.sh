#!/usr/bin/env bash
# libswitchfs as an application links it, and against Linux's tmpfs.
# shellcheck source=tests/rig/lib.sh
source "$(dirname "$0")/lib.sh"

mkdir "$TMP/local"
mount -t tmpfs -o size=16M,mode=755 tmpfs "$TMP/local" || skip "may not mount a tmpfs here"
rig_up --servers 2 --set client.timeout=10s

on client0 library
assert_equal "$(switchfs fsck)" "1 inodes, 0 references, 0 entries: nothing is wrong"
on client0 posix "$TMP/local"
switchfs fsck
