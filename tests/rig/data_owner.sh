#!/usr/bin/env bash
# A data node frees nothing on the word of a metadata store that was made anew.
# shellcheck source=tests/rig/lib.sh
source "$(dirname "$0")/lib.sh"

rig_up --servers 1 --data-nodes 1
echo precious >"$TMP/file"
switchfs fs put "$TMP/file" /
eventually test -L "$TMP/state/data0/worker-0"

switchfs rig kill mds0
mv "$TMP/state/mds0" "$TMP/real"
switchfs rig start mds0
switchfs rig kill data0
switchfs rig start data0
eventually grep -q "mds0 has another store" "$TMP/state/data0.log"

switchfs rig kill mds0
rm -r "$TMP/state/mds0"
mv "$TMP/real" "$TMP/state/mds0"
switchfs rig start mds0
assert_equal "$(switchfs fs cat /file)" precious
