#!/usr/bin/env bash
# Real programs on the mount, compared with a local directory.
# shellcheck source=tests/mount/lib.sh
source "$(dirname "$0")/lib.sh"

needs tar rsync git make cc sqlite3 fio dbench setfacl getfattr
mount_both

source=$LOCAL/source
mkdir "$source"
cp -a Makefile mk common include "$source"
ln "$source/Makefile" "$source/mk/linked"
ln -s ../Makefile "$source/mk/symlink"
head -c 9M /dev/urandom >"$source/striped"
chown 7:8 "$source/striped"
setfattr --name user.colour --value blue "$source/striped"
setfacl --modify user:7:rw "$source/Makefile"
setfacl --modify default:group:8:rx "$source/mk"

echo "tar: unpacks, and at once packs again with no complaint"
mkdir "$A/tar"
tar --format=posix -C "$source" -c . | tar -C "$A/tar" -x
tar -C "$A/tar" -cf "$TMP/again.tar" .
tar -C "$source" --compare -f "$TMP/again.tar"
assert_same_tree "$source" "$B/tar"

echo rsync
# By default it leaves a time alone that is right to the second.
rsync -aHAX --modify-window=-1 "$source/" "$A/rsync"
assert_equal "$(rsync -aHAX --checksum --dry-run --itemize-changes "$source/" "$B/rsync")" ""
assert_same_tree "$source" "$B/rsync"
assert_equal "$(getfattr --absolute-names --only-values --name user.colour "$B/rsync/striped")" blue

echo "ACLs grant, refuse and are inherited"
as 7 test -w "$A/rsync/Makefile"
assert_fails 1 "Permission denied" as 8 touch "$A/rsync/Makefile"
for top in "$source" "$A/rsync"; do
	(umask 077 && mkdir "$top/mk/heir" && touch "$top/mk/heir/file")
done
diff <(cd "$source" && getfacl -R mk/heir) <(cd "$A/rsync" && getfacl -R mk/heir)

echo git
export GIT_CONFIG_GLOBAL=/dev/null GIT_{AUTHOR,COMMITTER}_{NAME=test,EMAIL=test@example.org,DATE='1000000000 +0000'}
git init --quiet --initial-branch main "$source/common"
git -C "$source/common" add .
git -C "$source/common" commit --quiet --message first
for clone in "$LOCAL/git" "$A/git"; do
	git clone --quiet "$source/common" "$clone"
	git -C "$clone" mv base moved
	echo more >>"$clone/moved/util.h"
	git -C "$clone" commit --quiet --all --message second
	git -C "$clone" gc --quiet
done
git -C "$B/git" fsck --strict
assert_equal "$(git -C "$B/git" status --porcelain)" ""
assert_equal "$(git -C "$B/git" rev-parse HEAD)" "$(git -C "$LOCAL/git" rev-parse HEAD)"

echo make
objects=(build/obj/common/{base/{error,log,timer,util},wire/{access,schema}}.o)
for top in "$source" "$A/tar"; do
	MAKEFLAGS='' make --silent -j4 -C "$top" BUILD=build CFLAGS=-O0 "${objects[@]}" >/dev/null
done
diff --recursive "$source/build" "$B/tar/build"
MAKEFLAGS='' make --silent --question -C "$A/tar" BUILD=build "${objects[@]}"
cp "$(type -P true)" "$A/program"
"$B/program"

echo "sqlite3: with a journal from two mounts at once, and with a mapped WAL"
rows="insert into t select value, hex(zeroblob(100)) from generate_series(1, 200);"
sqlite3 "$A/shared.db" "create table t(n, text)"
for mount in "$A" "$B"; do
	sqlite3 -bail -cmd ".timeout 30000" "$mount/shared.db" "$rows $rows $rows" &
done
wait -n
wait -n
summary="pragma integrity_check; select count(*), sum(n) from t"
for database in "$LOCAL/wal.db" "$A/wal.db"; do
	sqlite3 "$database" "pragma journal_mode = wal; create table t(n, text);
		$rows $rows $rows $rows $rows $rows" >/dev/null
done
assert_equal "$(sqlite3 "$A/shared.db" "$summary")" "$(sqlite3 "$LOCAL/wal.db" "$summary")"
assert_equal "$(sqlite3 "$B/wal.db" "$summary")" "$(sqlite3 "$LOCAL/wal.db" "$summary")"

echo "fio: writes on one mount, and verifies on both"
for engine in psync mmap; do
	job=(--name "$engine" --ioengine "$engine" --rw randwrite --bsrange 4k-128k --size 12m
		--verify crc32c --verify_state_save 0 --output "$TMP/fio.log")
	fio "${job[@]}" --directory "$A" --end_fsync 1
	fio "${job[@]}" --directory "$B" --verify_only
done

echo dbench
mkdir "$A/dbench"
dbench --directory "$A/dbench" --timelimit 2 2 >"$TMP/dbench.log"
grep Throughput "$TMP/dbench.log"
assert_equal "$(grep -E "^\[[0-9]+\]|^\([0-9]+\)|ERROR" "$TMP/dbench.log" || :)" "" "dbench's complaints"

assert_between "$(stat --file-system --format %b "$A")" 1 $((1 << 50)) "blocks"
switchfs fsck
