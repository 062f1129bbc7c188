#!/usr/bin/env bash
# File data through libswitchfs: against a local file, from two clients, and when things break.
# shellcheck source=tests/rig/lib.sh
source "$(dirname "$0")/lib.sh"

# chunks [HOST]: the chunk files of one node, or of all.
chunks() {
	find "$TMP/state" -path "$TMP/state/${1:-data?}/??/*" -type f 2>/dev/null || :
}

no_chunks() {
	[[ -z $(chunks "$@") ]]
}

has_chunks() {
	! no_chunks "$@"
}

rig_up --servers 2 --set mds.open_lease=1s --set client.timeout=20s
on client0 file_data calls
on client0 file_data locks
on client0 file_data random /random "$TMP/local" "${SEED:-1}" 1500 >/dev/null

for client in client0 client1; do
	on $client file_data append /log $client 500 &
	appenders+=($!)
done
wait "${appenders[0]}"
wait "${appenders[1]}"
for client in client0 client1; do
	assert_equal "$(switchfs fs cat /log | sed -n "s/^$client //p")" "$(seq 0 499)" "appends"
done

switchfs fs rm /random /log /locks
eventually no_chunks

switchfs policy set / replicate:1

# Six chunks go round three nodes. One that is down frees its share when it is back.
on client0 file_data write /striped 24
on client1 file_data verify /striped 24
for node in data0 data1 data2; do
	assert_equal "$(chunks $node | wc -l)" 2 "chunks on $node"
done
switchfs rig kill data1
assert_fails 1 "data1" switchfs status
switchfs fs rm /striped
eventually no_chunks data0
has_chunks data1
switchfs rig start data1
eventually no_chunks

# A flipped bit spoils one block, which two reads of a page meet, and nothing else.
on client0 file_data write /damaged 1
chunk=$(chunks)
byte=$(od --address-radix=n --format=u1 --skip-bytes=50000 --read-bytes=1 "$chunk")
printf %b "\\$(printf %03o $((byte ^ 1)))" | dd of="$chunk" bs=1 seek=50000 conv=notrunc status=none
assert_equal "$(on client0 file_data damaged /damaged)" 2 "pages that give EIO"
grep -q "bad checksum" "$TMP/state"/data?.log
on client0 file_data write /damaged 1
on client0 file_data verify /damaged 1

on client0 file_data rewrite /busy 24 "$TMP/stop" &
writer=$!
for node in data0 data1 data2 data0; do
	sleep 0.1
	switchfs rig kill $node
	switchfs rig start $node
done
touch "$TMP/stop"
wait $writer
switchfs fs rm /busy /damaged
eventually no_chunks

# An idle client keeps its lock and its unlinked file for several leases; a killed one loses both.
switchfs rig exec client0 -- file_data hold >"$TMP/held" &
holder=$!
eventually grep -qs holding "$TMP/held"
sleep 2.5
assert_fails 1 "temporarily unavailable" on client1 file_data take try
has_chunks
kill -KILL $holder
wait $holder 2>/dev/null || :
on client1 timeout 20 file_data take wait
eventually no_chunks

# No worker knows of this chunk, as after a writer that died before its close: the sweep finds it.
mkdir -p "$TMP/state/data2/00"
touch "$TMP/state/data2/00/0002ffffffff0000"
switchfs rig restart data2
eventually no_chunks

sed -E 's/(.)$/\n\1/; s/\n0$/1/; s/\n.$/0/' "$TMP/state/client.key" >"$TMP/state/wrong.key"
chmod 600 "$TMP/state/wrong.key"
config_with wrong key_file wrong.key
assert_fails 1 "refused the key" on client0 env SWITCHFS_CONFIG="$TMP/state/wrong.conf" file_data space
assert_fails 1 "another server is using this store" on data0 switchfs data --host 0

config_with hasty timeout 300ms
for node in data0 data1 data2; do
	switchfs rig kill $node
done
said=$(on client0 env SWITCHFS_CONFIG="$TMP/state/hasty.conf" file_data unstorable)
[[ $said == "Connection timed out; data"?" ("*") does not answer"* ]] || fail "fsync said: $said"
switchfs fsck
switchfs rig down

rig_up --servers 1 --data-nodes 0
on client0 file_data nodeless
switchfs rig down

mkdir "$TMP/small"
mount -t tmpfs -o size=48K tmpfs "$TMP/small" || skip "may not mount a tmpfs here"
rig_up --servers 1 --data-nodes 1 --set cluster.auth=off --set data0.store="$TMP/small"
assert_equal "$(on client0 file_data unstorable)" "No space left on device; "

# A node that sees another boot id may have lost what it acknowledged, and fsync must say so.
switchfs fs rm /unstorable
rm -rf "$TMP/small"/??
switchfs rig exec client0 -- file_data rebooted "$TMP/go" >"$TMP/said" &
writer=$!
eventually grep -qs written "$TMP/said"
switchfs rig kill data0
echo another >"$TMP/boot_id"
# shellcheck disable=SC2016 # for the inner shell
unshare --mount sh -c 'mount --bind "$0" /proc/sys/kernel/random/boot_id && switchfs rig start data0' \
	"$TMP/boot_id"
touch "$TMP/go"
wait $writer
