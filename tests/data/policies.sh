#!/usr/bin/env bash
# `switchfs policy`, what each policy stores and sends, and several writers of one file.
# shellcheck source=tests/data/lib.sh
. tests/data/lib.sh

stored_kib() {
	du -cks "$TMP"/state/data?/?? 2>/dev/null | awk 'END { print $1 }'
}

sent_kib() {
	echo $(($(on client0 ip -json -statistics link show | jq '[.[] | .stats64.tx.bytes] | add') / 1024))
}

data_rig_up 5 --set data.parity_pool=4MiB
assert_equal "$(switchfs policy get /)" replicate:3
assert_fails 1 "ec:6+3 needs 9 data nodes, and the cluster has 5" switchfs policy set / ec:6+3
assert_fails 1 "replicate:6 needs 6 data nodes" switchfs policy set / replicate:6
assert_fails 1 "No such file" switchfs policy set /none replicate:2
assert_fails 1 "not permitted" switchfs policy set / replicate:2 --user 7:7
for wrong in '' replicate replicate: replicate:-1 replicate:3:star replicate:3:tree:x ec:3 ec:3+ \
	ec:3+2x replicate:ec:3+2 'replicate: 3'; do
	assert_fails 2 "expected replicate:N" switchfs policy set / "$wrong"
done
for wrong in replicate:0 replicate:9 replicate:259 ec:1+1 ec:3+0 ec:13+1 ec:3+5; do
	assert_fails 2 " has " switchfs policy set / "$wrong"
done

# New inodes inherit it, also in a mount that knew the directory before. Old ones keep theirs.
mkdir "$TMP/mount"
switchfs rig mount "$TMP/mount"
mkdir -p "$TMP/mount/top/old"
echo old >"$TMP/mount/top/file"
switchfs policy set /top EC:3+2
mkdir "$TMP/mount/top/new"
echo new >"$TMP/mount/top/new/file"
touch "$TMP/mount/top/empty"
assert_fails 1 "has data or is open" switchfs policy set /top/file ec:2+1
eventually switchfs policy set /top/empty replicate:4:tree
echo filled >"$TMP/mount/top/empty"
policies() {
	for name in . old file new new/file empty; do
		switchfs policy get "$1/$name"
	done | xargs
}
assert_equal "$(policies /top)" "ec:3+2 replicate:3 replicate:3 ec:3+2 ec:3+2 replicate:4:tree"
assert_equal "$(cat "$TMP"/mount/top/{file,new/file,empty} | xargs)" "old new filled"
switchfs dump /top >"$TMP/dump"
switchfs load /again <"$TMP/dump"
assert_equal "$(policies /again)" "$(policies /top)" "policies after a load"
switchfs policy set /top default
assert_equal "$(switchfs policy get /top --json | jq -r '.policy + " " + .wanted')" "replicate:3 default"

# POLICY, and the hundredths of a file's size that the nodes store and that the client sends.
while read -r policy stored sent; do
	directory_with "$policy"
	before=$(stored_kib) sent_before=$(sent_kib)
	on client0 file_data write "/$policy/large" 20
	assert_between $((($(stored_kib) - before) * 100 / 20480)) "$stored" $((stored + 8)) "$policy stores"
	assert_between $((($(sent_kib) - sent_before) * 100 / 20480)) "$sent" $((sent * 125 / 100)) "$policy sends"
	on client1 file_data verify "/$policy/large" 20
	on client0 file_data random "/$policy/random" "$(local_of "/$policy")" 1 200 >/dev/null

	appenders=()
	for client in client0 client1; do
		on $client file_data append "/$policy/log" $client 150 &
		appenders+=($!)
	done
	wait "${appenders[0]}"
	wait "${appenders[1]}"
	for client in client0 client1; do
		assert_equal "$(switchfs fs cat "/$policy/log" | sed -n "s/^$client //p")" "$(seq 0 149)" "$policy: appends"
	done
done <<EOT
replicate:1 100 100
replicate:2 200 100
replicate:3:client 300 300
replicate:4:tree 400 100
ec:3+2 166 100
ec:4+1 125 100
EOT
is_healthy
switchfs scrub
assert_equal "$(node_counter mended)" 0 "what a scrub found to mend"

has_no_chunks() {
	[[ -z $(find "$TMP"/state/data?/?? -type f) ]]
}
rm -r "${TMP:?}"/mount/*
eventually has_no_chunks
switchfs rig down

# With no room to sum parity in, the client encodes the rows.
data_rig_up 3 --set data.parity_pool=64KiB
directory_with ec:2+1
on client0 file_data write /ec:2+1/large 20
kill_nodes "$(nodes_of /ec:2+1/large | head -n 1)"
on client1 file_data verify /ec:2+1/large 20
