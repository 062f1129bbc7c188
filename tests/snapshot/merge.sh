#!/bin/bash
# Inputs and ranks are merged by path, against what they have in common; and compaction.
# shellcheck source=tests/snapshot/lib.sh disable=SC2016
source "$(dirname "$0")/lib.sh"

job 'mkdir d p q; for file in a b d/c d/e; do echo 0 >$file; done' --publish base
count=0

# check FIRST SECOND CONFLICTS LAST-WINS [FIRST-WINS]: two jobs from the base, and their merges, less
# what is as in the base. "-PATH" is what has gone.
check() {
	local rule expected=$4 name=$((++count))
	job "$1" --from base --publish "first-$name"
	job "$2" --from base --publish "second-$name"
	for rule in last-writer-wins first-wins; do
		switchfs snapshot merge "$rule-$name" {first,second}-"$name" --conflicts $rule 2>said
		assert_equal "$(sed 's/^conflict: //' said | sort | xargs)" "$3" "conflicts of '$1' and '$2'"
		assert_equal "$(diff <(xargs -n 1 <<<"$BASE") <(files_of "$rule-$name" | xargs -n 1) |
			sed -n 's/^> //p; s/^< \([^=]*\).*/-\1/p' | sort | xargs)" "$expected" "$rule of '$1' and '$2'"
		[[ -n $3 ]] || break
		expected=$5
	done
}

BASE=$(files_of base)
check 'echo 1 >a; rm d/c' 'echo 2 >b; rm d/e' '' '-a -b -d/c -d/e a=1 b=2'
check 'mkdir -p n/m; echo 1 >n/m/x' 'mkdir -p n/m; echo 2 >n/m/y' '' 'n/ n/m/ n/m/x=1 n/m/y=2'
check 'echo 1 | tee a >n' 'echo 2 | tee a >n' '/a /n' '-a a=2 n=2' '-a a=1 n=1'
check 'rm a; echo 1 >b' 'echo 2 >a; rm b' '/a /b' '-a -b a=2' '-a -b b=1'
check 'rm a' 'rm a' '' '-a'
check 'rm -r d' 'echo 2 >d/n' '' '-d/c -d/e d/n=2'
check 'echo 1 >d/n' 'rm -r d' '' '-d/c -d/e d/n=1'
check 'rm -r d' 'echo 2 >d/c' '/d/c' '-d/c -d/e d/c=2' '-d/ -d/c -d/e'
check 'mkdir n; echo 1 >n/x' 'echo 2 >n' '/n' 'n=2' 'n/ n/x=1'
check 'echo 1 >n' 'mkdir n; echo 2 >n/x' '/n' 'n/ n/x=2' 'n=1'
check ':' 'rm -r d a; echo 2 >d; mkdir a' '' '-a -d/ -d/c -d/e a/ d=2'
check 'mv p q/' 'mv q p/' '' 'p/q/ q/p/'
check 'mv d x' 'mv d y' '' '-d/ -d/c -d/e x/ x/c=0 x/e=0 y/ y/c=0 y/e=0'
check 'chmod 700 d' 'chmod 750 d p' '/d' '' ''
assert_equal "$(job 'stat -c %a d p' --from "last-writer-wins-$count" | xargs)" "750 750"
assert_equal "$(job 'stat -c %a d p' --from "first-wins-$count" | xargs)" "700 750"
check 'echo 1 >n' 'ln a d/a; echo 2 >x; ln x p/y' '' 'd/a=0 n=1 p/y=2 x=2'
assert_equal "$(job 'stat -c %h a x d p .; [ a -ef d/a -a x -ef p/y ]' --from "last-writer-wins-$count" | xargs)" "2 2 2 2 5"

echo "fail lists them, and runs nothing"
assert_fails 1 $'conflict: /a\n' job 'touch "$TMP/ran"' --from first-3 --from second-3 --conflicts fail --publish no
[[ ! -e ran && -z $(names --prefix no) ]]
assert_equal "$(shown last-writer-wins-3 '[.conflict_count, (.conflicts | sort), [.lineage[].name]]')" \
	'[2,["/a","/n"],["first-3","second-3","base"]]'

echo "the common ancestor is found after a compaction, and after its deletion"
switchfs snapshot compact second-1
assert_equal "$(files_of first-1 --from second-1)" "a=1 b=2 d/ p/ q/"
switchfs snapshot delete base
switchfs snapshot gc >/dev/null
assert_equal "$(files_of first-4 --from second-5 --conflicts fail)" "b=1 d/ d/c=0 d/e=0 p/ q/"

echo "ranks, by flag and from MPI's and Slurm's variables"
work='mkdir -p out/$RANK; echo $RANK >out/$RANK/own; echo $RANK >out/all; [ ! -e out/$((1 - RANK)) ]; rm -f x/c'
inputs=(--from first-13 --from first-2)
RANK=1 job "$work" "${inputs[@]}" --publish ranks --rank 1 --ranks 3
RANK=0 OMPI_COMM_WORLD_RANK=0 OMPI_COMM_WORLD_SIZE=3 job "$work" "${inputs[@]}" --publish ranks
assert_equal "$(names --prefix ranks)" ""
switchfs snapshot gc >/dev/null
RANK=2 SLURM_PROCID=2 SLURM_NTASKS=3 job "$work; rm n/m/x" "${inputs[@]}" --publish ranks 2>said
assert_equal "$(files_of ranks)" \
	"a=0 b=0 n/ n/m/ out/ out/0/ out/0/own=0 out/1/ out/1/own=1 out/2/ out/2/own=2 out/all=2 p/ q/ x/ x/e=0"
assert_equal "$(sort -u said)" "conflict: /out/all"
SLURM_PROCID=0 SLURM_NTASKS=3 ENVIRONMENT=BATCH job : --publish script
assert_equal "$(names --prefix script)" script

echo "a rank that fails fails the job, and leaves nothing for the next try to find"
assert_fails 3 "" job 'exit 3' --publish again --rank 0 --ranks 2
assert_fails 1 "rank 0 has failed" job 'echo old >1' --publish again --rank 1 --ranks 2
job 'echo new >0' --publish again --rank 0 --ranks 2
assert_equal "$(names --prefix again)" ""
job 'echo new >1' --publish again --rank 1 --ranks 2
assert_equal "$(files_of again)" "0=new 1=new"

echo "ranks at the same time; their tables overlap until they are compacted"
pids=()
for rank in 0 1 2 3; do
	switchfs bench job create --ops 20000 publish=many rank=$rank ranks=4 memory=2MiB >/dev/null &
	pids+=($!)
done
for pid in "${pids[@]}"; do wait "$pid"; done
assert_between "$(shown many .overlap)" 5 100 "tables that a lookup searches"
switchfs snapshot compact many few --threads 2
assert_equal "$(shown few '[.overlap, .parents]') $(switchfs snapshot diff many few)" '[1,["many"]] '
switchfs bench job stat --ops 5000 --files 80000 from=few >/dev/null
assert_equal "$(job 'ls -fi | awk "/f-/ { print \$1 }" | sort -u | wc -l' --from few)" 80000 "distinct inodes"

# shellcheck disable=SC2046 # a word for each
switchfs snapshot delete $(names)
assert_empty store
