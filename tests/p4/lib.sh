# shellcheck shell=bash
# What the tests of the P4 switch add to the rig's: a mock bfshell on PATH, whose tables are in
# $MOCK_TOFINO, and BMv2.
# shellcheck source=tests/rig/lib.sh
. tests/rig/lib.sh

export MOCK_TOFINO=$TMP/tofino PATH="$PWD/tests/p4/bin:$PATH"
mkdir "$MOCK_TOFINO"

# From then on the mock bfshell drives the BMv2 of its network namespace.
compile_for_bmv2() {
	local program
	for program in p4c-bm2-ss simple_switch simple_switch_CLI; do
		command -v "$program" >/dev/null || skip "needs $program, of p4c and BMv2, which Debian lacks"
	done
	p4c-bm2-ss -o "$MOCK_TOFINO/bmv2.json" p4/bmv2.p4
}

# write_rig_wiring: $TMP/wiring, with the rig's ports spread over four pipes.
write_rig_wiring() {
	local number=0 host address
	switchfs rig list --name "$SWITCHFS_RIG" | tail -n +2 | while read -r _ host address _; do
		echo "$host $((number % 4 * 128 + number)) -" \
			"$(on "$host" ip -json link show eth0 </dev/null | jq -r '.[0].address') $address"
		number=$((number + 1))
	done >"$TMP/wiring"
}
