#!/usr/bin/env bash
# The P4 definition of the dirty-set header is the C one: the C compiler checks each of its lines.
set -euo pipefail

assertions() {
	echo '#include <stddef.h>'
	echo '#include "common/wire/dirty_packet.h"'
	echo '#define SAME(a, b) _Static_assert((a) == (b), #a " is not " #b " as in P4");'
	awk '
		$1 == "#define" { print "SAME(" $2 ", " $3 ")" }
		$1 ~ /^bit</ {
			gsub(/[^0-9]/, "", $1); sub(/;/, "", $2)
			print "SAME(offsetof(struct dirty_header, " $2 ") * 8, " offset + 0 ")"
			print "SAME(sizeof(((struct dirty_header *)0)->" $2 ") * 8, " $1 ")"
			offset += $1
		}
		END { print "SAME(sizeof(struct dirty_header) * 8, " offset + 0 ")" }'
}

agrees() {
	assertions | gcc -I. -fsyntax-only -x c -
}

definition=p4/logic/dirty_packet.p4
agrees <"$definition"

for drift in 's/0xd5/0xd6/' 's/DIRTY_FULL 5/DIRTY_FULL 7/' '/> sender;/d' 's/<32> tag/<16> tag/' \
	's/ target_ip/ x/; s/ origin_ip/ target_ip/; s/ x;/ origin_ip;/'; do
	if sed "$drift" "$definition" | agrees 2>/dev/null; then
		echo "this drift went unseen: $drift"
		exit 1
	fi
done

# Nor may C gain an operation or a result that P4 lacks.
while read -r name; do
	grep -q "^#define $name " "$definition" || { echo "P4 lacks $name" && exit 1; }
done < <(grep -oP '^\t\KDIRTY_\w+(?= = [1-9])' common/wire/dirty_packet.h)
