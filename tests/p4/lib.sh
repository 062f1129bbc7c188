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
