# shellcheck shell=bash
# What the tests of the cache share.
# shellcheck source=tests/rig/lib.sh
source "$(dirname "${BASH_SOURCE[0]}")/../rig/lib.sh"

command -v etcd >/dev/null || skip "needs etcd: apt-get install etcd-server"
needs_option tracker switch "it counts the hits on directories"

# cache_counter NAME: its sum over the instances.
cache_counter() {
	{ switchfs status --json 2>/dev/null || :; } | jq -e --arg name "$1" '[0, .caches[][$name]] | add'
}

instances() {
	local gateway
	gateway=$(pid_of gateway0)
	xargs <"/proc/$gateway/task/$gateway/children"
}

# has_instances COUNT
has_instances() {
	[[ $(instances | wc -w) == "$1" ]]
}

# hits_of COMMAND...: how many reads the instances answer while it runs.
hits_of() {
	local before
	before=$(cache_counter hits)
	"$@" >/dev/null || fail "failed: $*"
	echo $(($(cache_counter hits) - before))
}

# is_cached PATH: most of many stats of it are hits.
is_cached() {
	local paths
	mapfile -t paths < <(yes "$1" | head -40)
	(($(hits_of switchfs fs stat "${paths[@]}") >= 30))
}

mode_of() {
	printf '%o\n' $(($(switchfs fs stat --json "$1" | jq .mode) & 0777))
}
