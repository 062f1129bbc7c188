# shellcheck shell=bash
# For tests that mount over parts of the system: the test starts again in mount and network namespaces
# of its own, and then has all that tests/rig/lib.sh gives.
if [[ $EUID == 0 && -z ${IS_PRIVATE:-} ]] && unshare --mount --net true 2>/dev/null; then
	IS_PRIVATE=1 exec unshare --mount --net "$0" "$@"
fi
# shellcheck source=tests/rig/lib.sh
source "$(dirname "${BASH_SOURCE[0]}")/../rig/lib.sh"

[[ -n ${IS_PRIVATE:-} ]] || skip "may not make a mount namespace here"
[[ -c /dev/fuse ]] || skip "needs /dev/fuse"
ip link set lo up

# start_standalone LOG COMMAND...: returns once it serves, with its pid in $STANDALONE.
start_standalone() {
	: >"$1" # here, or an earlier run's line could be read before the new one starts
	"${@:2}" >"$1" 2>&1 &
	STANDALONE=$!
	eventually has_announced "$1"
	! has_ended "$STANDALONE" || fail "standalone ended: $(<"$1")"
}

has_announced() {
	grep -qs 'Ctrl-C ends it' "$1" || has_ended "$STANDALONE"
}

# stop_standalone SIGNAL: it must end cleanly.
stop_standalone() {
	kill "-$1" "$STANDALONE"
	wait "$STANDALONE"
}
