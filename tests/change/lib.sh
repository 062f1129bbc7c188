# shellcheck shell=bash
# What the tests of growing and shrinking add to the rig's.
# shellcheck source=tests/rig/lib.sh
. tests/rig/lib.sh
command -v etcd >/dev/null || skip "needs etcd: apt-get install etcd-server"

shown() {
	switchfs cluster show --json | jq -r "$1"
}

# assert_members servers|data_nodes NAME...
assert_members() {
	assert_equal "$(shown "[.step, .$1[].name] | join(\" \")")" "stable ${*:2}"
}

# crash HOST
crash() {
	switchfs rig kill "$1"
	switchfs rig start "$1"
}

# at_steps PATTERN ACTION RIG-WORD...: runs `switchfs rig`, which coordinates the change. At each
# line of progress that matches, it is stopped while ACTION runs, with its id in $coordinator.
at_steps() {
	local line steps=0
	mkfifo "$TMP/progress"
	switchfs rig "${@:3}" 2>"$TMP/progress" &
	coordinator=$!
	while read -r line; do
		echo "$line"
		[[ $line =~ $1 ]] || continue
		kill -STOP "$coordinator" 2>/dev/null || :
		$2
		kill -CONT "$coordinator" 2>/dev/null || :
		steps=$((steps + 1))
	done <"$TMP/progress"
	rm "$TMP/progress"
	((steps)) || fail "rig ${*:3} never said /$1/"
}
