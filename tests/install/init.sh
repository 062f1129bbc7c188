#!/bin/bash
# `switchfs init` and `switchfs config check`: a cluster runs from what they write, and nothing is replaced.
# shellcheck source=tests/install/lib.sh
source "$(dirname "$0")/lib.sh"
cd "$TMP"

(umask 077 && switchfs init etc --mds 127.0.1.1,127.0.1.2 --data 127.0.3.1 --stores "$TMP/stores" \
	--set mds.memory=16M >/dev/null)
assert_equal "$(stat -c %a etc etc/{switchfs.conf,secret,client.key} | xargs)" "755 644 600 600"
assert_equal "$(find etc -mindepth 1 | wc -l)" 3

export SWITCHFS_CONFIG=etc/switchfs.conf
switchfs mds --host 0 2>/dev/null &
switchfs mds --host 1 2>/dev/null &
switchfs data --host 0 2>/dev/null &
eventually switchfs status >/dev/null 2>&1
switchfs fs put etc/switchfs.conf /copy
switchfs fs cat /copy | cmp - etc/switchfs.conf

switchfs config check >effect.conf
grep -qx 'memory = 16MiB' effect.conf
grep -qx 'workers = 1  # default' effect.conf
grep -qx 'tracker = owner' effect.conf
assert_equal "$(switchfs config show effect.conf)" "$(switchfs config show)"
sed 's/^memory/memroy/' etc/switchfs.conf >typo.conf
assert_fails 1 "typo.conf:$(grep -n memroy typo.conf | cut -d: -f1): unknown key" switchfs config check typo.conf

before=$(cat etc/*)
assert_fails 1 "switchfs.conf exists" switchfs init etc --mds 10.0.1.1
assert_equal "$(cat etc/*)" "$before"
mkdir partial
echo mine >partial/client.key
assert_fails 1 "client.key exists" switchfs init partial --mds 10.0.1.1
assert_equal "$(ls -A partial)" client.key

assert_fails 2 "an IPv4 address" switchfs init new --mds server1
assert_fails 2 "same address" switchfs init new --mds 10.0.1.1 --mds 10.0.1.1
assert_fails 2 "need --switch" switchfs init new --mds 10.0.1.1 --server-ports eth1
[[ ! -e new ]] || fail "wrong usage made the directory"
switchfs init deep/below --mds 10.0.1.1 >/dev/null
assert_equal "$(stat -c %a deep deep/below | xargs)" "755 755"
switchfs init new --mds 10.0.1.1 --switch 10.0.0.1 --server-ports eth1,eth2 --client-ports own-port >/dev/null
assert_equal "$(switchfs config show new/switchfs.conf | grep -E '^(tracker|server_ports)' | xargs)" \
	"tracker = switch server_ports = eth1 eth2"
