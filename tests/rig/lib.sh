# shellcheck shell=bash
# What the rig's tests share. A test sources it, and then has:
#
#   $SWITCHFS_RIG   a rig name of its own; this rig, and any named $SWITCHFS_RIG-*, goes down at exit
#   $TMP            a directory that is removed at exit
#   switchfs and the programs of tests/rig/ on PATH, from $BUILD (or build/)
#
# $RIG_ARGS holds options for every rig_up, such as `--switches 2`; a test's own come later and win.
#
# Any failing command fails the test. Without root the test is skipped.
set -Eeuo pipefail
export LC_ALL=C

skip() {
	echo "$*"
	exit 77
}

fail() {
	echo "${BASH_SOURCE[-1]}:${BASH_LINENO[-2]}: $*" >&2
	exit 1
}

((EUID == 0)) || skip "needs root, for network namespaces and XDP"
unshare --net true 2>/dev/null || skip "may not make network namespaces here"

BUILD=$(realpath "${BUILD:-$(dirname "${BASH_SOURCE[0]}")/../../build}")
TMP=$(mktemp -d)
export BUILD TMP PATH="$BUILD:$BUILD/tests:$PATH:/usr/sbin:/sbin" SWITCHFS_RIG=test-$$-$RANDOM
unset SWITCHFS_CONFIG
TEST_RIG=$SWITCHFS_RIG
read -ra RIG_OPTIONS <<<"${RIG_ARGS:-}"

clean_up() {
	local status=$? path
	set +e
	trap '' INT TERM
	trap - ERR
	((status == 0 || status == 77)) || tail -n 8 "/run/switchfs/$TEST_RIG"/state/*.log 2>/dev/null
	# shellcheck disable=SC2046 # a word for each job
	kill $(jobs -p) 2>/dev/null
	for path in {/run/switchfs,/var/lib/switchfs/rigs}/"$TEST_RIG"{,-*}; do
		[[ ! -e $path ]] || switchfs rig down --name "${path##*/}" || status=1
	done
	# A test may have mounted a small disk.
	findmnt --raw --noheadings --output TARGET | grep "^$TMP/" | sort -r | xargs -r umount --lazy
	rm -rf "$TMP"
	exit "$status"
}
trap clean_up EXIT
trap 'exit 130' INT TERM
trap '((BASH_SUBSHELL)) || echo "${BASH_SOURCE[0]}:$LINENO: failed: $BASH_COMMAND" >&2' ERR

# rig_up [OPTION]...: with its state in $TMP/state.
rig_up() {
	switchfs rig up --state "$TMP/state" "${RIG_OPTIONS[@]}" "$@"
}

# rig_option NAME DEFAULT: its value in $RIG_ARGS.
rig_option() {
	local pattern=".*--$1[= ]([^ ]+)"
	[[ ${RIG_OPTIONS[*]} =~ $pattern ]] && echo "${BASH_REMATCH[1]}" || echo "$2"
}

# needs_option NAME DEFAULT WHY: skips the test if $RIG_ARGS gives the option another value.
needs_option() {
	[[ $(rig_option "$1" "$2") == "$2" ]] || skip "not with --$1 $(rig_option "$1" "$2"): $3"
}

# hosts_like PATTERN: the rig's hosts whose names match.
hosts_like() {
	switchfs rig list --name "$SWITCHFS_RIG" | awk -v pattern="^($1)[0-9]" '$2 ~ pattern { print $2 }'
}

# on HOST COMMAND...
on() {
	switchfs rig exec "$1" -- "${@:2}"
}

# address_of HOST
address_of() {
	switchfs rig list --name "$SWITCHFS_RIG" | awk -v host="$1" '$2 == host { print $3 }'
}

# pid_of HOST: its daemon's, or "down".
pid_of() {
	switchfs rig list --name "$SWITCHFS_RIG" | awk -v host="$1" '$2 == host { print $4 }'
}

# switch_counter NAME: its sum over the switches and the leaves.
switch_counter() {
	on client0 switchfs status --json | jq -e --arg name "$1" '[.switches[], .leaves[] | .[$name]] | add'
}

# assert_equal ACTUAL EXPECTED [WHAT]
assert_equal() {
	[[ $1 == "$2" ]] || fail "${3:+$3: }got '$1', expected '$2'"
}

# assert_between NUMBER LOW HIGH [WHAT]
assert_between() {
	(($1 >= $2 && $1 <= $3)) || fail "${4:+$4: }got $1, expected $2 to $3"
}

# assert_fails STATUS TEXT COMMAND...: it exits with STATUS, and has TEXT in its standard error.
assert_fails() {
	local status=0 said
	said=$("${@:3}" 2>&1 >/dev/null) || status=$?
	((status == $1)) || fail "${*:3}: exit status $status, expected $1; it said: $said"
	[[ $said == *"$2"* ]] || fail "${*:3}: said '$said', expected '$2'"
}

# eventually COMMAND...: it succeeds within a minute.
eventually() {
	local deadline=$((SECONDS + 60))
	until "$@"; do
		((SECONDS < deadline)) || fail "never succeeded: $*"
		sleep 0.02
	done
}

# has_ended PID: also if nobody has reaped it yet.
has_ended() {
	! grep -qs '^State:.[^Z]' "/proc/$1/status"
}

# is_listening HOST tcp|udp PORT
is_listening() {
	[[ -n $(on "$1" ss --no-header --listening --numeric "--$2" "sport = :$3") ]]
}

# count_datagrams FROM TO COUNT BURST [COMMAND...]: prints "DISTINCT ALL" of those that arrive.
# COMMAND runs while they are being sent.
count_datagrams() {
	local receiver sender
	on "$1" ping -q -c 1 -W 5 "$(address_of "$2")" >/dev/null # ARP queues only a few
	switchfs rig exec "$2" -- udp_probe count 6100 &
	receiver=$!
	eventually is_listening "$2" udp 6100
	on "$1" udp_probe send "$(address_of "$2")" 6100 "$3" "$4" &
	sender=$!
	"${@:5}" >&2 || fail "failed: ${*:5}"
	wait "$sender" || fail "could not send"
	kill "$receiver"
	wait "$receiver"
}

# server_counter NAME: its sum over the servers that are up.
server_counter() {
	{ switchfs status --json 2>/dev/null || :; } |
		jq -e --arg name "$1" '[.servers[] | select(.up) | .[$name]] | add'
}

# config_with NAME KEY VALUE: writes $TMP/state/NAME.conf, the rig's config with one key changed.
config_with() {
	grep -q "^$2 = " "$TMP/state/switchfs.conf" || fail "the config has no $2"
	sed "s/^$2 = .*/$2 = $3/" "$TMP/state/switchfs.conf" >"$TMP/state/$1.conf"
}

# flip FILE BYTE
flip() {
	local byte
	byte=$(od --address-radix=n --format=u1 --skip-bytes="$2" --read-bytes=1 "$1")
	printf %b "\\$(printf %03o $((byte ^ 1)))" | dd of="$1" bs=1 seek="$2" conv=notrunc status=none
}
