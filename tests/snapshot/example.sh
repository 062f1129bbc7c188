#!/bin/bash
# The worked example of docs/snapshots.md, as it stands there.
# shellcheck source=tests/snapshot/lib.sh
source "$(dirname "$0")/lib.sh"

start_standalone standalone.log switchfs standalone fs
export SWITCHFS_CONFIG=$TMP/fs/switchfs.conf
# shellcheck disable=SC2016 # Markdown's backquotes
sed -n '/^## An example/,/^## [^A]/ { /^```sh/,/^```$/ { /^```/!p } }' "$SOURCE/docs/snapshots.md" >example
bash -e example >said
assert_equal "$(sort said | xargs)" "+ /out/ + /out/sorted + /out/words 4 be be or to"
assert_equal "$(find fs/mnt/results -type f -printf '%P\n' | sort | xargs)" "hamlet out/sorted out/words"
stop_standalone TERM
