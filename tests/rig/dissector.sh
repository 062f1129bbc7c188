#!/bin/bash
# The Wireshark dissector reads what a server really sends and gets, and knows the headers' names.
# shellcheck source=tests/rig/lib.sh
source "$(dirname "$0")/lib.sh"

command -v tshark >/dev/null || skip "needs tshark"
command -v etcd >/dev/null || skip "needs etcd"
needs_option tracker switch "it looks for dirty-set headers"

# in_header FILE PREFIX, in_dissector TABLE: "NUMBER NAME" for each.
in_header() {
	tr -d '\n' <"common/wire/$1" | grep -oP "\t$2\K[A-Z_]+ =\s+\d+," | tr -d , | awk '{ print $3, $1 }' | sort -n
}

in_dissector() {
	sed -nE "/^local $1 = /,/^}/s/^\t\[([0-9]+)\] = \{ \"([A-Z_]+)\".*/\1 \2/p" packaging/switchfs.lua
}

assert_between "$(in_dissector requests | wc -l)" 30 255 "opcodes"
assert_equal "$(in_dissector requests)" "$(in_header request.h OP_)" "opcodes"
assert_equal "$(in_dissector envelopes)" "$(in_header envelope.h ENVELOPE_)" "kinds of envelope"
assert_equal "$(in_dissector peer_messages)" "$(in_header peer.h PEER_)" "messages between workers"

rig_up --servers 2 --data-nodes 1 --cache --set cache.keep=1
switchfs rig exec mds0 -- dumpcap -q -i eth0 -f udp -c 20000 -a duration:60 -w - >"$TMP/capture" 2>"$TMP/dumpcap.log" &
capture=$!
eventually test -s "$TMP/capture"

switchfs rig restart mds1
mkdir "$TMP/mnt"
switchfs rig mount "$TMP/mnt" -o cache=0
for i in {1..20}; do
	((i != 9)) || switchfs rig kill gateway0 # from here on, queries go to the servers
	(
		mkdir "$TMP/mnt/dir-$i"
		cd "$TMP/mnt/dir-$i"
		switchfs fs create --mode 640 "/dir-$i/café-$i"
		echo text >file
		flock file true
		mv file moved
		ln moved hard
		ln -s moved soft
		chmod 600 hard
		setfacl -d -m u:7:rx .
		getfattr -d -m - . >/dev/null
		sync hard
		rm -r "$PWD"
	)
done
switchfs quota set / --inodes 300
switchfs fsck >/dev/null
switchfs tracker use owner >/dev/null
switchfs fs mkdir /dir-{1..12} /dir-{1..12}/below
switchfs status >/dev/null

# An envelope whose only request has an unknown opcode, and one that claims more bytes than it has.
header='\x01\x00\x00sessionskey-ids!\x00\x00\x00\x00'
for packet in "\\x5f\\x01\\x1c\\x00$header\\xfesixteen-tag-byte" "\\x5f\\x01\\xff\\x00${header}the-last-packet!"; do
	printf %b "$packet" | on client0 socat -u - "UDP:$(address_of mds0):7410,sourceport=6100"
done
eventually grep -q the-last-packet "$TMP/capture"
kill "$capture"
wait "$capture" || :

# tshark loads no script for root.
install -m 644 packaging/switchfs.lua "$TMP/switchfs.lua"
chmod 755 "$TMP"
chmod 644 "$TMP/capture"
setpriv --reuid nobody --regid "$(id -g nobody)" --clear-groups env HOME=/nonexistent \
	tshark -n -X "lua_script:$TMP/switchfs.lua" -o udp.try_heuristic_first:TRUE -r "$TMP/capture" -T fields \
	-e udp.srcport -e _ws.col.Protocol -e _ws.col.Info -e _ws.expert.message -e switchfs.name -e switchfs.mode \
	-e switchfs.dirty.epoch >"$TMP/read"

assert_equal "$(awk -F '\t' '$1 != 6100 && ($2 != "SwitchFS" || $4)' "$TMP/read" | head -5)" "" "packets not understood"
assert_equal "$(awk -F '\t' '$1 == 6100 { print $4 }' "$TMP/read")" \
	"Malformed: unknown opcode 254"$'\n'"Malformed: the envelope's size does not fit"
cut -f 3 "$TMP/read" | tr -d '[]' | tr ' ' '\n' | sort -u >"$TMP/words"
for word in QUERY INSERT REMOVE DIRTY DONE GETATTR CREATE MKDIR DELETE RMDIR OPEN SETATTR MKNOD RENAME LINK GETXATTR \
	SETXATTR LISTXATTR READDIR PUBLISH LOCK SYNC STATUS FREEZE SCAN TRACK OK ERROR HELLO PUSH ACK PULL ANSWER END \
	PREPARE VOTE RELEASE INSERTED LEASE GRANT RECALL RETURN; do
	grep -qx "$word" "$TMP/words" || fail "no $word among: $(xargs <"$TMP/words")"
done
grep -qP '\tCREATE\t\tcafé-\d+\t\d+,(416|0640)\t' "$TMP/read" || fail "no create with its name and mode: $(grep CREATE "$TMP/read")"
assert_equal "$(cut -f 7 "$TMP/read" | sort -un | tail -1)" "$(switch_counter epoch)" "the epoch"
