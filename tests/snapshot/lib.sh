# shellcheck shell=bash
# What the tests of snapshots and jobs share. Each runs in mount and network namespaces of its own, in
# $TMP, with a store there.
# shellcheck source=tests/install/lib.sh
source "$(dirname "${BASH_SOURCE[0]}")/../install/lib.sh"

export SWITCHFS_STORE=$TMP/store SOURCE=$PWD
unset SWITCHFS_REGISTRY SWITCHFS_JOB SLURM_PROCID PMI_RANK OMPI_COMM_WORLD_RANK
cd "$TMP"
umask 022

# job SCRIPT [OPTION]...: runs the shell commands at the top of a job's namespace.
job() {
	local directory=$TMP/job-$BASHPID
	# shellcheck disable=SC2016 # for the inner shell
	switchfs job run --mount "$directory" "${@:2}" -- bash -ec 'cd "$0"; '"$1" "$directory"
}

# files_of SNAPSHOT [OPTION]...: "PATH=CONTENT" for each file and "PATH/" for each directory, on a line.
files_of() {
	# shellcheck disable=SC2016 # for the inner shell
	job 'find . -mindepth 1 -printf "%P\n" | sort | while read -r path; do
		if [[ -d $path ]]; then echo "$path/"; else echo "$path=$(<"$path")"; fi; done' \
		--from "$@" | xargs
}

names() {
	switchfs snapshot list --json "$@" | jq -r '[.snapshots[].name] | join(" ")'
}

# shown SNAPSHOT FILTER
shown() {
	switchfs snapshot show "$1" --json | jq -cr "$2"
}

# describe DIR: all that a copy should keep of each name in it.
describe() {
	(cd "$1" && find . -type d -printf '%p %y %m %U:%G %T@ %n\n' -o -printf '%p %y %m %U:%G %T@ %n %s %l\n' |
		sort && getfattr --recursive --no-dereference --dump --match - . | awk -v RS= '{ $1 = $1 } 1' | sort &&
		find . -type f -print0 | sort -z | xargs -0r cksum)
}

# make_sample DIR: a tree with every kind of inode.
make_sample() (
	mkdir -p "$1"/{deep/er/still,empty} && cd "$1"
	seq 1500000 >large
	head -c 300000 /dev/urandom >deep/random
	echo end | dd of=sparse bs=1M seek=9 status=none
	: >nothing
	echo odd >$'line\nbreak \xff'
	echo linked >deep/first
	ln deep/first deep/er/second
	ln -s ../large deep/symlink
	mkfifo fifo
	setfattr --name user.colour --value blue large deep
	setfacl --modify u:1234:r deep/random
	setfacl --default --modify g:55:rx deep/er
	chown 7:8 nothing
	chmod 2750 empty
	touch deep/er/still/{1..300}
	touch --date 2001-02-03 nothing deep
)

# assert_empty STORE: after gc, nothing is left but its format.
assert_empty() {
	switchfs snapshot gc --store "$1" >/dev/null
	assert_equal "$(find "$1" -type f -printf '%P\n' -o -path '*/runs/*' -print | xargs)" format "left in $1"
}

export -f describe make_sample
