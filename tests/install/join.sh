#!/bin/bash
# The store of `switchfs standalone` becomes the first host of a cluster, which then grows.
# shellcheck source=tests/install/lib.sh
source "$(dirname "$0")/lib.sh"

command -v etcd >/dev/null || skip "needs etcd: apt-get install etcd-server"
tree=$PWD/common/config
cd "$TMP"

start_standalone standalone.log switchfs standalone alone --set mds.workers=2
cp -a "$tree" alone/mnt/tree
stop_standalone TERM

switchfs init etc --mds 127.0.1.1 --data 127.0.3.1 --stores "$TMP/stores" --set mds.workers=2 >/dev/null
mkdir stores mnt
mv alone/{mds0,data0} stores/
cat >>etc/switchfs.conf <<END
[etcd]
endpoints = http://127.0.0.1:2379
[mds1]
address = 127.0.1.2
store = $TMP/stores/mds1
joins = on
[data1]
address = 127.0.3.2
store = $TMP/stores/data1
joins = on
END
export SWITCHFS_CONFIG=$TMP/etc/switchfs.conf

etcd --data-dir etcd --heartbeat-interval 10 --election-timeout 50 --listen-peer-urls http://127.0.0.1:2380 \
	--listen-client-urls http://127.0.0.1:2379 --advertise-client-urls http://127.0.0.1:2379 2>etcd.log &
etcd=$!
for host in 0 1; do
	switchfs mds --host $host 2>mds$host.log &
	switchfs data --host $host 2>data$host.log &
done
switchfs mount mnt -o cache=0
diff -r "$tree" mnt/tree

eventually switchfs cluster show >/dev/null
switchfs cluster add mds1
switchfs cluster add data1
assert_between "$(switchfs status --json | jq '.servers[1].inodes')" 2 1000 "inodes on the new server"
diff -r "$tree" mnt/tree
cp -a "$tree" mnt/later
diff -r "$tree" mnt/later
[[ -n $(find stores/data1 -mindepth 2 -type f) ]] || fail "the new data node got nothing"
switchfs fsck
switchfs doctor | grep '^ok  *etcd'
kill "$etcd"
wait "$etcd" || :
switchfs doctor | grep '^warning  *etcd'
umount mnt
