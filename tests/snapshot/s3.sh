#!/bin/bash
# A store in Ceph's S3 gateway, also behind a proxy that loses and spoils answers.
# shellcheck source=tests/snapshot/lib.sh disable=SC2016
source "$(dirname "$0")/lib.sh"

for program in radosgw radosgw-admin ceph-mon ceph-osd ceph; do
	command -v $program >/dev/null || skip "needs Ceph: apt-get install radosgw ceph-mon ceph-osd"
done

unset "${!AWS_@}" {http,https,all}_proxy {HTTP,HTTPS,ALL}_PROXY CEPH_ARGS
export CEPH_CONF=$TMP/ceph.conf AWS_ENDPOINT_URL=http://127.0.0.1:7480 SWITCHFS_STORE=s3://bucket/a/prefix
export AWS_ACCESS_KEY_ID=tester AWS_SECRET_ACCESS_KEY=$RANDOM$RANDOM$RANDOM
fsid=$(</proc/sys/kernel/random/uuid) osd=$(</proc/sys/kernel/random/uuid)
touch keyring
mkdir osd.0
cat >ceph.conf <<END
[global]
fsid = $fsid
mon_host = v2:127.0.0.1:3300
public_addr = 127.0.0.1
keyring = $TMP/keyring
run_dir = $TMP
crash_dir = $TMP
admin_socket = ""
log_file = $TMP/\$name.log
mon_cluster_log_file = $TMP/cluster.log
mon_data = $TMP/\$name
osd_data = $TMP/\$name
auth_cluster_required = none
auth_service_required = none
auth_client_required = none
ms_mon_client_mode = crc
mon_data_avail_crit = 1
mon_allow_pool_size_one = true
paxos_propose_interval = 0.05
osd_objectstore = memstore
osd_pool_default_size = 1
osd_pool_default_pg_num = 4
osd_pool_default_pg_autoscale_mode = off
osd_crush_chooseleaf_type = 0
osd_class_load_list = *
rgw_frontends = beast endpoint=127.0.0.1:7480
END
monmaptool --create --fsid "$fsid" --addv a '[v2:127.0.0.1:3300]' monmap >/dev/null
ceph-mon --id a --mkfs --monmap monmap
ceph-mon --id a --foreground 2>/dev/null &
ceph --connect-timeout 60 osd new "$osd" 0 >/dev/null
ceph-osd --id 0 --mkfs --osd-uuid "$osd" 2>/dev/null
ceph-osd --id 0 --foreground 2>/dev/null &
radosgw-admin user create --uid tester --display-name tester --access-key "$AWS_ACCESS_KEY_ID" \
	--secret "$AWS_SECRET_ACCESS_KEY" >/dev/null
radosgw --foreground 2>/dev/null &

s3() {
	curl --silent --fail --aws-sigv4 aws:amz:us-east-1:s3 --user "$AWS_ACCESS_KEY_ID:$AWS_SECRET_ACCESS_KEY" \
		--header "x-amz-content-sha256: UNSIGNED-PAYLOAD" "${@:2}" "http://127.0.0.1:7480/$1"
}

s3 bucket --request PUT --retry 60 --retry-delay 1 --retry-all-errors

assert_fails 1 "NoSuchBucket" job : --store s3://other --publish no
AWS_SECRET_ACCESS_KEY=wrong assert_fails 1 "SignatureDoesNotMatch" job : --publish no
AWS_ACCESS_KEY_ID='' assert_fails 2 "needs AWS_ACCESS_KEY_ID" job : --publish no

echo "more objects than a listing's page"
job 'make_sample . && for file in {1..1100}; do echo $file >$file; done && describe . >"$TMP/made"' \
	--publish sample -o cache=0
job 'describe . | diff - "$TMP/made"' --from sample
assert_fails 1 "twice: a snapshot of that name exists" job 'switchfs job run --publish twice --mount "$TMP/m" -- true' \
	--publish twice

echo "an object in parts, and a job over two kinds of store, through the proxy"
python3 "$SOURCE/tests/snapshot/flaky_proxy.py" 7481 7480 2>proxy.log &
eventually curl --silent --output /dev/null http://127.0.0.1:7481/
export AWS_ENDPOINT_URL=http://127.0.0.1:7481
head -c 40M /dev/urandom >large
for rank in 0 1; do
	job "rm -f [0-9]*; cp $TMP/large large-$rank" --from sample --publish parts --rank $rank --ranks 2
done
for name in {1..6}; do
	job : --publish "retried-$name"
done
job 'echo near >near' --store near,"$SWITCHFS_STORE" --from parts --publish near
job 'cmp large-0 "$TMP/large" && cmp large-1 "$TMP/large" && [ -s near ]' --store near,"$SWITCHFS_STORE" --from near
grep -q '" 503 ' proxy.log
assert_equal "$(names --prefix retried | wc -w)" 6
switchfs snapshot delete retried-{1..6} twice sample parts

export AWS_ENDPOINT_URL=http://127.0.0.1:7480
assert_between "$(switchfs snapshot gc --json --store near,"$SWITCHFS_STORE" | jq .objects)" 1100 1150 "objects freed"
job 'cmp large-1 "$TMP/large"' --store near,"$SWITCHFS_STORE" --from near
switchfs snapshot delete near --store near,"$SWITCHFS_STORE"
switchfs snapshot gc >/dev/null
assert_equal "$(s3 'bucket?list-type=2' | grep -oP '<Key>\K[^<]+' | xargs)" a/prefix/format
