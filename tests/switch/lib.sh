# shellcheck shell=bash
# For tests of a switch's interfaces. The test runs in namespaces of its own, which stand for the
# rig's machine, and has another machine to plug in.
if [[ -z ${IN_OWN_NAMESPACES:-} ]] && unshare --net --mount true 2>/dev/null; then
	IN_OWN_NAMESPACES=1 exec unshare --net --mount "$0"
fi
# shellcheck source=tests/rig/lib.sh
source "$(dirname "${BASH_SOURCE[0]}")/../rig/lib.sh"
[[ -n ${IN_OWN_NAMESPACES:-} ]] || skip "may not make mount namespaces here"

needs_option switches 1 "it works on the ports of switch0"
mount -t sysfs sysfs /sys
touch "$TMP/remote"
unshare --net="$TMP/remote" true

# remote COMMAND...: on the other machine.
remote() {
	SWITCHFS_CONFIG=$TMP/state/switchfs.conf nsenter --net="$TMP/remote" "$@"
}

# plug NAME [PREFIX]...: a cable with four queues, from a new interface to the other machine.
plug() {
	local queues=(numrxqueues 4 numtxqueues 4)
	"${@:2}" ip link add "$1" up "${queues[@]}" type veth \
		peer name cable "${queues[@]}" netns "$TMP/remote"
	remote ip address add 10.77.200.1/16 dev cable
	remote ip link set cable up
	remote ethtool --features cable gro on tx off >/dev/null # a veth heeds it only when up
}

# settings_of NAME [PREFIX]...: what a switch might change.
settings_of() {
	"${@:2}" ip --json --details link show "$1" |
		jq -c '.[0] | {flags: (.flags - ["NO-CARRIER", "LOWER_UP"]), promiscuity, mtu, address, xdp}'
	"${@:2}" ethtool --show-features "$1"
}

# remote_works NAME: the other machine makes that directory and uses it, file data included.
remote_works() {
	remote switchfs fs mkdir "/$1"
	assert_equal "$(remote switchfs bench create --path "/$1" --ops 500 --json | jq .errors)" 0
	assert_equal "$(on client0 switchfs fs ls "/$1" | wc -l)" 500
	head -c 2M /dev/urandom >"$TMP/sent"
	remote switchfs fs put "$TMP/sent" "/$1/data"
	on client0 switchfs fs cat "/$1/data" | cmp - "$TMP/sent"
}
