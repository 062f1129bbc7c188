#!/usr/bin/env bash
# Cases that distributed file systems tend to get wrong, and locks, on two mounts.
# shellcheck source=tests/mount/lib.sh
source "$(dirname "$0")/lib.sh"

mount_both
mount_cases "$A" "$B"
mount_locks "$A/locked" "$B/locked"
switchfs fsck
