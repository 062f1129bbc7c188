#!/bin/bash
# Jobs with no cluster: what they keep, what they drop, and how they end.
# shellcheck source=tests/snapshot/lib.sh disable=SC2016
source "$(dirname "$0")/lib.sh"

assert_equal "$(names)" ""
job 'make_sample . && describe . >"$TMP/made"' --publish sample -o cache=0 --label kind=input --label size
assert_equal "$(stat -c %a store)" 700
switchfs snapshot mount sample view
diff made <(describe view)
assert_fails 1 "Read-only" touch view/new
assert_between "$(du -k store/runs | tail -n 1 | cut -f 1)" 10000 14000 "KiB, with the hole left out"

echo "a child stores only its delta, and leaves its parent as it was"
job 'rm -r deep/er/still fifo; echo more >>deep/first; mv deep/random moved; mkdir new; touch new/file
	truncate -s 100 large; truncate -s 200 large; fallocate -p -o 9M -l 2 sparse; chmod 700 empty
	echo scratch >gone; rm gone; describe . >"$TMP/changed"' --from sample --publish child -o cache=0
diff made <(describe view)
umount view
job 'describe . | diff - "$TMP/changed"; cmp <(seq 100 | head -c 100; head -c 100 /dev/zero) large' --from child
assert_equal "$(switchfs snapshot diff sample child | grep -v still/. | sort | xargs)" \
	"+ /moved + /new/ + /new/file - /deep/er/still/ - /deep/random - /fifo M /deep/er/second M /deep/first M /empty/ M /large M /sparse"
assert_equal "$(switchfs snapshot diff child sample --json | jq '[.changes[] | select(.change == "added")] | length')" 303
assert_equal "$(switchfs snapshot diff child child)" ""
assert_equal "$(shown child '[.parents, .origin, .delta_bytes < .table_bytes]')" '[["sample"],"job",true]'
[[ $(switchfs snapshot show child) == *"parent     sample (@$(shown sample .id))"* ]]
assert_equal "$(names --prefix sa) $(names --label kind) $(names --label kind=input --label size)" "sample sample sample"
assert_equal "$(names --label kind=in)$(names --label kin)" ""

echo "the same random calls give the same as on a local directory, also through many tables"
mkdir -m 777 local
for type in 1 2; do
	mkdir -m 777 local/$type
	chmod 755 "$TMP"
	job "mkdir -m 777 r && mount_random $type 6000 \$PWD/r $TMP/local/$type" --type $type --memory 1MiB \
		--publish random-$type
	job "diff --recursive --no-dereference r $TMP/local/$type" --from random-$type
done

echo "one that fails or is killed publishes nothing"
assert_fails 7 "" job 'echo a >a; exit 7' --from sample --publish failed
assert_fails 139 "" job 'kill -SEGV $$' --publish failed
assert_fails 127 "no-such-program" switchfs job run --publish failed --mount m -- no-such-program
for signal in TERM KILL; do
	rm -f started
	switchfs job run --from sample --publish failed --mount m -- bash -c \
		'trap "exit 0" TERM; echo a >m/large; echo $$ >started; sleep 20 & wait' >/dev/null 2>&1 &
	eventually test -s started
	sleeper=$(eventually pgrep -P "$(<started)")
	kill -$signal $!
	! wait $! 2>/dev/null || fail "a job that got SIG$signal succeeded"
	kill "$sleeper"
done
assert_equal "$(names --prefix failed)" ""
switchfs job run --from sample --mount m -- cmp m/large <(seq 1500000)

echo "of two jobs with one name, one is refused"
assert_fails 1 "a snapshot of that name exists" job 'touch "$TMP/ran"' --publish sample
[[ ! -e ran ]]
assert_fails 1 "twice: a snapshot of that name exists" job \
	'echo outer >who; switchfs job run --publish twice --mount "$TMP/inner" -- sh -c "echo inner >$TMP/inner/who"' \
	--publish twice
assert_equal "$(files_of twice)" who=inner

echo "wrong usage"
assert_fails 2 "is no name for a snapshot" job : --publish ../up
assert_fails 2 "is no name for a snapshot" job : --from ../../etc/passwd
assert_fails 1 "nowhere: no such snapshot" job : --from nowhere
assert_fails 2 "expected last-writer-wins" job : --conflicts maybe
assert_fails 2 "rank and ranks go together" job : --rank 1
assert_fails 2 "not below the 2 ranks" job : --rank 2 --ranks 2
assert_fails 2 "-- COMMAND" switchfs job run --mount m true
assert_fails 2 "takes no --threads" switchfs snapshot list --threads 2
assert_fails 2 "a directory or s3://" job : --store ftp://host/path

echo "the library, alone and in a job of Type II"
job_library alone
assert_equal "$(files_of behind | wc -w) $(files_of dropped 2>&1 || :)" "1001 dropped: no such snapshot in $SWITCHFS_STORE"
switchfs job run --type 2 --servers 3 --from child --publish shared --mount m -- bash -ec '
	job_library join 0 & job_library join 1; wait $!
	switchfs job run --mount other -- sh -c "cat other/met-0/note >other/seen"
	cat m/seen m/met-1/note >m/both'
assert_equal "$(job 'cat both; ls met-0 met-1 | grep -c ^f' --from shared | xargs)" "from 0 from 1 1000"

echo "a user with no privileges"
mkdir dev home
mount -t tmpfs tmpfs dev
cp -a /dev/fuse dev/fuse
chmod 666 dev/fuse
mount --bind dev/fuse /dev/fuse
install "$BUILD/switchfs" switchfs
chown nobody: home
user=(setpriv --reuid nobody --regid "$(id -g nobody)" --clear-groups env HOME="$TMP/home" SWITCHFS_STORE= ./switchfs)
"${user[@]}" job run --publish mine --mount home/m -- sh -c 'mkdir home/m/d && echo mine >home/m/d/f'
"${user[@]}" job run --type 2 --from mine --publish more --mount home/m -- cp home/m/d/f home/m/g
assert_equal "$(files_of more --store home/.switchfs-store)" "d/ d/f=mine g=mine"
assert_fails 1 "Permission denied" "${user[@]}" snapshot show sample --store store

# shellcheck disable=SC2046 # a word for each
switchfs snapshot delete $(names)
assert_empty store
