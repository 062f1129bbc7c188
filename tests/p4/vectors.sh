#!/usr/bin/env bash
# The vectors of the XDP program, against the P4 logic on BMv2, set up by the Tofino's script.
# shellcheck source=tests/p4/lib.sh
. tests/p4/lib.sh
compile_for_bmv2

# BMv2 ends with this process namespace.
unshare --pid --fork --kill-child test_vectors on-bmv2
