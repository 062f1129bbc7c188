#!/usr/bin/env bash
# `bench xdp` passes its own checks, and its overflow rates are those of random fingerprints.
# shellcheck source=tests/rig/lib.sh
source "$(dirname "$0")/../rig/lib.sh"

assert_fails 2 "unexpected" switchfs bench xdp now
assert_fails 1 "needs root" setpriv --bounding-set=-all --inh-caps=-all switchfs bench xdp

switchfs bench xdp --quick --json >"$TMP/result"
for fill in empty full; do
	assert_equal "$(jq -r --arg fill "$fill" \
		'.rows[] | select(.fill == $fill and .ns_per_packet > 0) | .name' "$TMP/result" | xargs)" \
		"forward query_hot query insert remove second_hop"
done

# A set's arrivals are Poisson: 3.3% of the sets are full at a fill of 50%, and 36.4% at 80%.
per_mille_at() {
	jq -e ".overflow[] | select(.fill_percent == $1) | .overflow_percent * 10 | round" "$TMP/result"
}
assert_equal "$(per_mille_at 10)" 0
assert_between "$(per_mille_at 50)" 25 42
assert_between "$(per_mille_at 80)" 340 390
