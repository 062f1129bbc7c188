#!/bin/bash
# Instances die, freeze and lose etcd, and the cluster changes under them. No read fails or is stale.
# shellcheck source=tests/cache/lib.sh
source "$(dirname "$0")/lib.sh"

rig_up --cache --servers 2 --data-nodes 1 --set cache.deployments=1 --set cache.instances=1 --set cache.lease=4s
switchfs fs mkdir /a
switchfs fs create /a/file

echo "a frozen instance holds up a change until its lease lapses, and no create"
eventually is_cached /a/file
eventually is_cached /a
frozen=$(instances)
kill -STOP "$frozen"
switchfs fs create /a/new-{1..50}
assert_equal "$(server_counter lapsed_caches)" 0 "leases that the creates waited out"
switchfs fs chmod 600 /a/file
assert_between "$(server_counter lapsed_caches)" 1 2 "leases that lapsed"
kill -CONT "$frozen" 2>/dev/null || : # the gateway may have ended it
assert_equal "$(mode_of /a/file)" 600
assert_equal "$(switchfs fs ls /a | wc -l)" 51

echo "instances are killed under load"
drive_coherence /killed 4 &
driver=$!
for _ in 1 2; do
	eventually has_instances 1
	sleep 0.5
	instances | xargs --no-run-if-empty kill -KILL
done
wait $driver

echo "a server and the switch restart, and the tracker moves"
for host in mds0 mds1 switch0; do
	eventually is_cached /a
	switchfs rig kill $host
	switchfs rig start $host
	switchfs fs create "/a/after-$host"
	switchfs fs ls /a | grep -x "after-$host"
done
for tracker in server owner switch; do
	switchfs tracker use $tracker >/dev/null
	eventually is_cached /a/file
	drive_coherence /$tracker 1
done

echo "a server joins"
eventually is_cached /a/file
switchfs rig add mds >/dev/null 2>&1
switchfs fs chmod 640 /a/file
assert_equal "$(mode_of /a/file)" 640
eventually is_cached /a/file

echo "without etcd an instance serves nothing, and without the gateway clients do without"
metric() {
	on gateway0 curl --silent --fail --noproxy '*' http://127.0.0.1:7750/metrics |
		awk -v name="switchfs_cache_$1" 'index($1, name "{") == 1 { print $2 }'
}
has_no_lease() {
	[[ $(metric leased) == 0 ]]
}
switchfs rig kill etcd0
eventually has_no_lease
hits=$(metric hits_total)
assert_between "$hits" 30 1000000 "hits so far"
switchfs bench hotspot --ops 500 >/dev/null
assert_equal "$(metric hits_total)" "$hits" "hits with no lease"
switchfs rig start etcd0
eventually is_cached /a/file

orphan=$(instances)
switchfs rig kill gateway0
eventually has_ended "$orphan"
drive_coherence /alone 1
switchfs rig start gateway0
eventually is_cached /a/file
switchfs fsck >/dev/null
