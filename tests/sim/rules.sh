#!/usr/bin/env bash
# The simulator can fail: with any one rule of the protocol broken, some seed catches it, and that
# seed passes with the rule in place.
set -euo pipefail

caught() {
	local said seed first=$(($1 < 20 ? 1 : $1 < 23 ? 1 << 32 : 1 << 33)) # servers join and leave; the cache
	case $2 in # these are rarely caught, so the search starts at a seed that is known to do it
	REMOVE_SEQUENCE) first=7045 ;;
	LAST_REMOVE_ONLY) first=2340 ;;
	BELIEVE_AFTER_PULL) first=1739 ;;
	SYNC_VOTES) first=1336 ;;
	MOVE_LOSES_BELIEF) first=2483 ;;
	INHERIT_SERIALS) ((first += 127)) ;;
	SYNC_BEFORE_MOVE) ((first += 69)) ;;
	START_ENDS_LEASES) ((first += 908)) ;;
	esac
	if said=$(sim --seed "$first" --seeds 60000 --break "$2"); then
		echo "rule $1 ($2): no seed caught its absence"
		return 1
	fi
	said=${said%%$'\n'*}
	echo "rule $1 ($2): $said"
	seed=${said#seed }
	sim --seed "${seed%%:*}" >/dev/null
}
export -f caught

rules=$(sim --rules)
[[ -n $rules ]]
xargs --max-procs 2 --max-args 2 bash -c 'set -euo pipefail; caught "$@"' bash <<<"$rules"
