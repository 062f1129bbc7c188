#!/bin/bash
# A cut is one instant under load, an import appears at once, and either may be killed.
# shellcheck source=tests/snapshot/lib.sh disable=SC2016
source "$(dirname "$0")/lib.sh"

has_inodes() {
	test "$(server_counter inodes)" "$@"
}

rig_up --servers 3 --data-nodes 3 --set mds.open_lease=2s --set mds.memory=8MiB
mkdir live
switchfs rig mount live -o cache=0
mkdir -p live/tree/{a,b,bulk}
switchfs bench create --path /tree/bulk --ops 30000 >/dev/null

# Step N makes a name, moves the token, deletes an old name, and rewrites two files, in this order.
steps() {
	cd live/tree
	echo token >a/token
	for ((step = 1; ; step++)); do
		[[ ! -e $TMP/enough ]] || return 0
		echo $step >a/$step
		if ((step % 2)); then mv a/token b/; else mv b/token a/; fi
		rm -f a/$((step - 5))
		for file in a/early b/late; do
			printf %08d $step | dd of=$file conv=notrunc status=none
		done
	done
}

# A file that was open at the cut may have a write from just after it, but no later one.
check='last=$(ls a | grep "^[0-9]" | sort -n | tail -n 1) first=$(ls a | grep "^[0-9]" | sort -n | head -n 1)
	early=$((10#$(<a/early))) late=$((10#$(<b/late)))
	echo "names $first to $last; early $early; late $late" >&2
	[[ $(ls a | grep -c "^[0-9]") == $((last - first + 1)) && $(cat ?/token) == token ]]
	((last - first == 4 || last - first == 5))
	((early == last || early == last - 1)) && ((late == early || late == early - 1))
	for ((step = first; step < last; step++)); do [[ $(<a/$step) == "$step" ]]; done
	[[ $(ls -f bulk | grep -c ^f) == $(stat -c %s bulk) ]]'

(steps) &
writer=$!
switchfs bench create --path /tree/bulk --ops 10000000 --rate 3000 >/dev/null 2>&1 &
creator=$!
seen=10
has_gone_on() {
	[[ -s live/tree/b/late ]] && ((10#$(<live/tree/b/late) > 10#$seen + 3))
}
eventually has_gone_on
for round in {1..6}; do
	switchfs snapshot create /tree "cut-$round"
done

echo "a taker that is killed holds writers for one lease at the most"
switchfs snapshot create /tree killed &
until grep -qs guard /proc/$!/task/*/comm || has_ended $!; do :; done
kill -KILL $! 2>/dev/null || :
wait $! 2>/dev/null || :
seen=$(<live/tree/b/late)
eventually has_gone_on
touch enough
kill $creator
wait $writer
wait $creator || :
for round in {1..6}; do
	job "$check" --from "cut-$round"
done

echo "an import appears whole"
switchfs bench job create --ops 300000 publish=big >/dev/null
switchfs snapshot import big /big &
until seen=$(switchfs fs stat --json /big 2>/dev/null); do
	! has_ended $! || switchfs fs stat /big
done
assert_equal "$(jq .entries <<<"$seen") $(switchfs fs ls -f /big | wc -l)" "300000 300000"
wait $!

echo "one that is killed leaves nothing"
switchfs snapshot gc >/dev/null
inodes=$(server_counter inodes)
switchfs snapshot import big /killed &
until has_inodes -gt $((inodes + 100000)); do :; done
kill -STOP $!
assert_fails 1 "being imported" switchfs fsck
kill -KILL $!
wait $! 2>/dev/null || :
eventually has_inodes -le "$inodes"
assert_equal "$(switchfs fs ls / | xargs)" "big tree"
switchfs fsck
