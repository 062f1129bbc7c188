#!/usr/bin/env bash
# Data nodes join and leave, and are killed meanwhile, while a mount writes and checks files.
# shellcheck source=tests/change/lib.sh
. tests/change/lib.sh

chunks_on() {
	find "$TMP/state/$1" -mindepth 2 -type f | wc -l
}

# In place, and with a cut, so that a write that lands on the old node or out of order shows.
rewrite() {
	for ((round = 0; round == 0 || $(wc -l <"$TMP/stop") == 0; round++)); do
		local file=$TMP/mount/busy$((round % 7))
		((round % 2)) || file=$TMP/mount/single/busy$((round % 7))
		head -c $((RANDOM * 200)) /dev/urandom >"$TMP/busy"
		dd if="$TMP/busy" of="$file" bs=300K conv=notrunc,fsync status=none
		truncate --reference "$TMP/busy" "$file"
		cmp "$TMP/busy" "$file"
	done
}

rig_up --servers 2 --data-nodes 2
mkdir "$TMP/mount" "$TMP/tree"
switchfs fs mkdir /single
switchfs policy set /single replicate:1
switchfs rig mount "$TMP/mount" -o cache=0
for i in {1..100}; do
	head -c $((i * 997)) /dev/urandom >"$TMP/tree/small$i"
done
head -c 30M /dev/urandom >"$TMP/tree/large"
truncate --size 1G "$TMP/tree/sparse"
echo end | dd of="$TMP/tree/sparse" bs=1 seek=9000000 conv=notrunc status=none
truncate --size 20M "$TMP/tree/sparse"
cp -r --sparse=always "$TMP/tree" "$TMP/mount/old"
cp -r --sparse=always "$TMP/tree" "$TMP/mount/single/old"

touch "$TMP/stop"
rewrite &
writer=$!

switchfs rig add data
assert_members data_nodes data0 data1 data2
cp -r "$TMP/tree" "$TMP/mount/new"
assert_between "$(chunks_on data2)" 100 140 "chunks of new files on the new node"

at_steps '^moved (0|512) ' "crash data0" remove data0 --batch 128
wait "$coordinator"
at_steps '^moved 256 ' "crash data1" remove data2 --batch 256
wait "$coordinator"
assert_members data_nodes data1
assert_fails 1 "last of its kind" switchfs rig remove data1
echo >"$TMP/stop"
wait "$writer"

umount "$TMP/mount"
rm -r "$TMP"/state/data[02]
switchfs rig mount "$TMP/mount" --client 1
diff -r "$TMP/tree" "$TMP/mount/old"
diff -r "$TMP/tree" "$TMP/mount/single/old"
diff -r "$TMP/tree" "$TMP/mount/new"

is_empty() {
	(($(chunks_on data1) == 0))
}
rm -r "$TMP"/mount/{old,new,single}
# A busy file may have had chunks past its last size, which only the sweep at a start finds.
rm "$TMP"/mount/busy*
switchfs rig restart data1
eventually is_empty
