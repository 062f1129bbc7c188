#!/bin/bash
# Clients use the cache unasked, it spares the servers, and no change is ever missed.
# shellcheck source=tests/cache/lib.sh
source "$(dirname "$0")/lib.sh"

rig_up --cache --set cache.deployments=2 --set cache.memory=256KiB --set cache.loans=1000
assert_equal "$(switchfs status --json | jq -c .caches)" '[]' "instances before any read"

switchfs fs mkdir -p /a/b
switchfs fs create /a/b/file
eventually is_cached /a/b/file
eventually is_cached /a/b
for op in hotspot statdir; do
	switchfs bench $op --ops 2000 >/dev/null
	requests=$(server_counter requests) posts=$(cache_counter http_requests)
	assert_between "$(hits_of switchfs bench $op --ops 20000 --depth 8)" 18000 22000 "hits of $op"
	assert_between $(($(server_counter requests) - requests)) 0 2500 "requests of $op at the servers"
	assert_between $(($(cache_counter http_requests) - posts)) 20 240 "requests of $op by HTTP"
done
[[ $(switchfs status) == *$'\nhits '* ]] || fail "the table of status has no hits"

echo "every kind of change, also under loss"
assert_between "$(hits_of drive_coherence /changes 3)" 300 10000 "hits between changes"
switchfs rig fault --loss 3 --duplicate 3
drive_coherence /lossy 1
switchfs rig fault --clear

echo "a listing of several pages, and a tree's removal"
switchfs bench create --path /long --ops 300 >/dev/null
switchfs fs ls /long >"$TMP/listed"
listing_hits() {
	(($(hits_of switchfs bench readdir --path /long --ops 300) >= 5))
}
eventually listing_hits
switchfs fs ls /long | cmp - "$TMP/listed"
switchfs bench stat --path /long --ops 300 >/dev/null
switchfs fs rm -r /long
assert_fails 1 "No such file" switchfs fs stat "/long/$(head -1 "$TMP/listed")"

echo "a directory's rename recalls that directory alone"
switchfs bench stat --path /a/b --ops 300 >/dev/null
recalls=$(server_counter recalls)
switchfs fs mv /a /z
assert_between $(($(server_counter recalls) - recalls)) 1 3 "recalls"
assert_fails 1 "No such file" switchfs fs stat /a/b/file

echo "more than fits"
switchfs bench stat --path /many --ops 8000 >/dev/null
assert_between "$(switchfs status --json | jq '[.caches[].held_bytes] | max')" 100000 262144 "memory"
switchfs bench delete --path /many --ops 8000 >/dev/null
switchfs bench spotify --ops 5000 --dirs 8 --rate 10000 --shape 1,3 --step 125 --json |
	jq -e '.errors == 0 and (.steps | length) == 2' >/dev/null

echo "the mount, and a revoked key"
mkdir "$TMP/mnt"
switchfs rig mount "$TMP/mnt" -o cache=0
echo text >"$TMP/mnt/z/b/file"
read_often() {
	for _ in {1..20}; do [[ $(<"$TMP/mnt/z/b/file") == text ]] || return 1; done
}
assert_between "$(hits_of read_often)" 20 1000 "hits of the mount"
switchfs key issue --out "$TMP/state/user.key" --user 1000:1000 >/dev/null
config_with user key_file user.key
as_user() {
	on client0 switchfs fs stat --config "$TMP/state/user.conf" /z/b/file{,,,,,,,,,,,,,,,,,,,} "$@"
}
assert_between "$(hits_of as_user)" 10 40 "hits of a bound key"
assert_fails 1 "does not allow" as_user --user 0:0
switchfs key revoke "$TMP/state/user.key" >/dev/null
eventually is_cached /z/b/file
assert_fails 1 "refused the key" as_user
switchfs fsck >/dev/null
