#!/usr/bin/env bash
# `rig fault` loses and duplicates the stated shares, in every direction.
# shellcheck source=tests/rig/lib.sh
source "$(dirname "$0")/lib.sh"

rig_up --servers 1

# Of 20,000. The bounds lie seven or more standard deviations out.
for path in "client1 mds0" "mds0 client1" "switch0 mds0"; do
	read -r from to <<<"$path"
	switchfs rig fault --loss 10 --duplicate 5
	read -r distinct all < <(count_datagrams "$from" "$to" 20000 50)
	assert_between "$all" 18450 19350 "$path, all"
	assert_between $((all - distinct)) 650 1060 "$path, duplicates"
done

switchfs rig fault --loss 30%
read -r distinct all < <(count_datagrams client1 mds0 20000 50)
assert_between "$distinct" 13500 14500 "loss alone"
assert_equal "$all" "$distinct" "the earlier duplication"

switchfs rig fault --duplicate 100
assert_equal "$(count_datagrams client1 mds0 100 10)" "100 200"
switchfs rig fault --loss 100
assert_equal "$(count_datagrams client1 mds0 100 10)" "0 0"
switchfs rig fault --clear
switchfs rig fault --clear
assert_equal "$(count_datagrams client1 mds0 200 10)" "200 200"

assert_fails 2 "from 0 to 100" switchfs rig fault --loss 101
assert_fails 2 "from 0 to 100" switchfs rig fault --duplicate nan
assert_fails 2 "or else --clear" switchfs rig fault
assert_fails 2 "or else --clear" switchfs rig fault --clear --loss 1
