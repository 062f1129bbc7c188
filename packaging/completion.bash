# shellcheck shell=bash
# Completion for switchfs. Commands, verbs and options all come from --help, so they cannot drift.

# The words of `switchfs [COMMAND] --help` that open a row of its table, or follow it in its usage.
_switchfs_verbs() {
	"$@" --help 2>/dev/null | sed -nE -e '/^Examples?:/q' \
		-e 's/^(Usage:)? +switchfs [a-z]+ ([a-z|]+)( .*)?$/\2/p;t' \
		-e 's/^  ([a-z]+(, [a-z]+)*)( .*)?$/\1/p' | tr -s ',| ' '\n' | sort -u
}

_switchfs_options() {
	echo --help
	"$@" --help 2>/dev/null | sed -E '/^Examples?:/q; s/\x60[^\x60]*\x60//g' | grep -oE -- '--[a-z][a-z-]*' | sort -u
}

_switchfs() {
	local program=${COMP_WORDS[0]} word=${COMP_WORDS[COMP_CWORD]} choices=''

	if ((COMP_CWORD == 1)) || [[ $COMP_CWORD == 2 && ${COMP_WORDS[1]} == help ]]; then
		choices="$(_switchfs_verbs "$program") help --help --version"
	elif [[ $word == -* ]]; then
		choices=$(_switchfs_options "$program" "${COMP_WORDS[1]}")
	elif ((COMP_CWORD == 2)); then
		choices=$(_switchfs_verbs "$program" "${COMP_WORDS[1]}")
	fi
	mapfile -t COMPREPLY < <(compgen -W "$choices" -- "$word")
}

complete -o default -F _switchfs switchfs
