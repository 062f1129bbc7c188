#!/usr/bin/env bash
# Updates through the mount stay asynchronous, and others' changes show within the cache time.
# shellcheck source=tests/mount/lib.sh
source "$(dirname "$0")/lib.sh"

rig_up --clients 2
switchfs rig mount "$A"
switchfs rig mount "$B" --client 1 -o cache=0

mkdir "$A/many"
before=$(server_counter aggregations)
(cd "$A/many" && for i in {1..2000}; do : >"$i"; done)
assert_between $(($(server_counter aggregations) - before)) 0 19 "aggregations for 2,000 creates"
assert_equal "$(find "$B/many" -type f | wc -l)" 2000

before=$(server_counter aggregations)
(cd "$A/many" && rm {1..2000})
assert_between $(($(server_counter aggregations) - before)) 0 19 "aggregations for 2,000 unlinks"

has_mode() {
	[[ $(stat --format %a "$1") == "$2" ]]
}

touch "$A/file"
has_mode "$B/file" 644
chmod 600 "$A/file"
has_mode "$B/file" 600
chmod 640 "$B/file"
eventually has_mode "$A/file" 640
rm "$B/file"
eventually test ! -e "$A/file"
