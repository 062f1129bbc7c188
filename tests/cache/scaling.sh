#!/bin/bash
# The gateway follows the load, from nothing to its cap and back; an instance keeps the contract.
# shellcheck source=tests/cache/lib.sh
source "$(dirname "$0")/lib.sh"

assert_fails 2 "from 1 to 16" rig_up --cache --set cache.deployments=0
assert_fails 1 "more than cache.instances" rig_up --cache --set cache.keep=3
assert_fails 1 "starts with http://" rig_up --set cache.url=ftp://gateway
rig_up --cache --servers 2 --data-nodes 0 --set cache.deployments=1 --set cache.instances=3 \
	--set cache.concurrency=1 --set cache.idle=500ms --set cache.http_every=10
gateway=http://$(address_of gateway0):7450

# status_of HOST URL [OPTION]...
status_of() {
	on "$1" curl --silent --noproxy '*' --max-time 5 --output /dev/null --write-out '%{http_code}' "${@:2}"
}

# refuses_bad_requests HOST URL
refuses_bad_requests() {
	assert_equal "$(status_of "$1" "$2/ready")" 200 "readiness"
	assert_equal "$(status_of "$1" "$2/other")" 404 "an unknown page"
	assert_equal "$(status_of "$1" "$2" --data-binary text)" 403 "no request"
	printf '\x5f\x01\x1b\x00\x01\xc0\xffsessionskey-ids!\x02\x00\x00\x01sixteen-tag-byte' >"$TMP/body"
	assert_equal "$(status_of "$1" "$2" --data-binary "@$TMP/body")" 403 "a wrong tag"
	assert_equal "$(status_of "$1" "$2" --data-binary "@$TMP/body" --header 'Transfer-Encoding: chunked')" 411
	head -c 7000 /dev/zero >"$TMP/body"
	assert_equal "$(status_of "$1" "$2" --data-binary "@$TMP/body")" 413 "a long body"
}

refuses_bad_requests client0 "$gateway"
has_instances 0 || fail "a request with no key has started an instance"

switchfs bench hotspot --ops 50000000 --depth 512 >/dev/null 2>&1 &
load=$!
eventually has_instances 3
for _ in {1..10}; do
	assert_between "$(instances | wc -w)" 1 3 "instances under load"
	sleep 0.05
done
kill $load
wait $load || :
eventually has_instances 0
assert_equal "$(switchfs status --json | jq -c .caches)" '[]' "instances after the load"
assert_equal "$(server_counter lapsed_caches)" 0 "leases that were not given up"

echo "an instance by itself, as a platform runs it"
PORT=http assert_fails 2 "PORT=http" on client1 switchfs cache
assert_fails 2 "cache.deployments is 1" on client1 switchfs cache --deployment 1
config_with lone endpoints '""'
assert_fails 1 "needs etcd.endpoints" on client1 switchfs cache --config "$TMP/state/lone.conf"
PORT=8123 switchfs rig exec client1 -- switchfs cache 2>"$TMP/instance.log" &
instance=$!
url=http://$(address_of client1):8123
is_ready() {
	[[ $(status_of client0 "$url/ready") == 200 ]]
}
eventually is_ready
refuses_bad_requests client0 "$url"
PORT=8123 assert_fails 1 "the port is in use" on client1 switchfs cache

sed "s|^\[cache\]|&\nurl = $url/{}|; /^#\?url =/d" "$TMP/state/switchfs.conf" >"$TMP/state/platform.conf"
assert_between "$(hits_of on client0 switchfs bench hotspot --ops 3000 --depth 4 --config "$TMP/state/platform.conf")" \
	2000 4000 "hits"
has_instances 0 || fail "the gateway was asked, though cache.url is set"
kill -TERM $instance
wait $instance
assert_equal "$(server_counter lapsed_caches)" 0 "leases that were not given up"
