#!/bin/bash
# gc, several stores, the registries, and damage.
# shellcheck source=tests/snapshot/lib.sh disable=SC2016
source "$(dirname "$0")/lib.sh"

data_objects() {
	find store/runs -type f ! -name '*.sst' | wc -l
}

echo "gc frees what is overwritten or deleted once its parent has gone, but not under a job"
job 'echo 1 >kept; echo 1 >replaced; echo 1 >deleted' --publish parent
job 'echo 2 >replaced; rm deleted' --from parent --publish child
job 'echo 3 >own; switchfs snapshot delete parent; switchfs snapshot gc; cat deleted >copy' --from parent \
	--publish late >/dev/null
assert_equal "$(files_of late)" "copy=1 deleted=1 kept=1 own=3 replaced=1"
switchfs snapshot mount late view
switchfs snapshot delete late
switchfs snapshot gc >/dev/null
assert_equal "$(cat view/{own,deleted} | xargs)" "3 1"
umount view
has_only_the_childs() {
	switchfs snapshot gc >/dev/null && (($(data_objects) == 2))
}
eventually has_only_the_childs
assert_equal "$(files_of child)" "kept=1 replaced=2"

echo "a chain of jobs, each of which deletes its input, while gc runs again and again"
(while [[ ! -e enough ]]; do switchfs snapshot gc >/dev/null; done) &
job 'echo 0 >0' --publish chain-0
for link in {1..25}; do
	job "switchfs snapshot delete chain-$((link - 1)); echo $link >$link" --from "chain-$((link - 1))" --publish "chain-$link"
	((link % 5)) || switchfs snapshot compact "chain-$link"
done
touch enough
wait $!
assert_equal "$(job 'cat $(seq 0 25)' --from chain-25)" "$(seq 0 25)"
switchfs snapshot delete chain-25

echo "a snapshot in one store keeps what it needs in another"
job 'echo 4 >far' --store other --store store --from child --publish far
switchfs snapshot delete child
switchfs snapshot gc >/dev/null 2>&1 || :
assert_equal "$(files_of far --store other,store)" "far=4 kept=1 replaced=2"
assert_fails 1 "add its location to --store" job : --store other --from far
switchfs snapshot compact far --copy-data --store other,store
switchfs snapshot gc --store other,store >/dev/null
assert_empty store
assert_equal "$(files_of far --store other)" "far=4 kept=1 replaced=2"

echo "with no registry, a snapshot goes by its id"
id=$(job 'echo 5 >f' --registry none --publish nameless)
assert_fails 1 "no such snapshot" job : --from nameless
switchfs snapshot gc >/dev/null
assert_equal "$(files_of "$id") $(names)" "f=5 nameless"
switchfs snapshot delete "$id"
assert_empty store

echo "damage is an error that names the object"
job 'seq 100000 >data; touch {1..500}' --publish sound
cp -a store sound
restore() {
	rm -r store && cp -a sound store
}
table=$(shown sound '[.tables[] | select(.kind == "names").object][0]')
rm "store/$table"
assert_fails 1 "$table: No such file" job : --from sound
restore
truncate -s -1 "store/$table"
assert_fails 1 "$table is damaged" switchfs snapshot mount sound view
restore
ln -sf "$TMP/sound/$table" "store/$table"
assert_fails 1 "$table: Too many levels of symbolic links" switchfs snapshot diff sound sound
restore
flip "store/$table" 5000
assert_fails 1 "$table is damaged: a block fails its checksum" job 'ls -l || :' --from sound --publish unsound
assert_fails 1 "$table is damaged" switchfs snapshot compact sound
restore
object=$(find store/runs -type f ! -name '*.sst')
flip "$object" 300000
assert_fails 1 "$object is damaged" job 'cat data' --from sound
restore
manifest=$(echo store/manifests/*)
flip "$manifest" 60
assert_fails 1 "$manifest: it is damaged" job : --from sound
assert_fails 1 "$manifest: it is damaged" switchfs snapshot gc
assert_equal "$(data_objects)" 1
switchfs snapshot delete sound
assert_empty store

echo "a full store fails the job, and harms no input"
mkdir small
mount -t tmpfs -o size=2M tmpfs small
job 'echo 6 >f' --store small --publish input
assert_fails 1 "No space left" job 'head -c 4M /dev/urandom >big' --store small --from input --publish big
assert_fails 1 "No space left" switchfs bench job create --ops 100000 store=small from=input publish=big memory=1MiB
assert_equal "$(names --store small) $(files_of input --store small)" "input f=6"

command -v etcd >/dev/null || skip "the rest needs etcd: apt-get install etcd-server"
echo "names in etcd"
etcd --data-dir etcd >etcd.log 2>&1 &
export SWITCHFS_REGISTRY=http://127.0.0.1:2379
eventually curl --silent --fail --noproxy '*' --output /dev/null "$SWITCHFS_REGISTRY/health"
job 'echo 7 >f' --publish listed --label in=etcd
assert_fails 1 "a snapshot of that name exists" job 'switchfs job run --publish twice --mount "$TMP/m" -- true' --publish twice
assert_equal "$(names --label in) $(names --registry store)$(ls -A store/names)" "listed "
switchfs snapshot gc --registry store >/dev/null
assert_equal "$(files_of listed)" f=7
switchfs snapshot delete listed twice
assert_empty store
