#!/usr/bin/env bash
# The same random calls on the mount and on a local directory. SEED and STEPS vary them.
# shellcheck source=tests/mount/lib.sh
source "$(dirname "$0")/lib.sh"

needs setfattr
setfattr --name user.probe "$LOCAL" || skip "$TMP is on a file system without extended attributes"

rig_up --clients 2
switchfs rig mount "$A" -o suid
switchfs rig mount "$B" --client 1 -o suid,cache=0
seed=${SEED:-1}
for mount in "$A" "$B"; do
	echo "seed $seed on $mount"
	mkdir -m 777 "$mount/$seed" "$LOCAL/$seed"
	mount_random "$seed" "${STEPS:-6000}" "$mount/$seed" "$LOCAL/$seed"
	seed=$((seed + 1))
done

# What is stored, as the other mount reads it.
diff --recursive --no-dereference "$B/$((seed - 2))" "$LOCAL/$((seed - 2))"
switchfs fsck
