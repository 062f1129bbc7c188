#!/bin/bash
# --help, the manual, the completion and the config reference all know what the command has.
# shellcheck source=tests/rig/lib.sh
source "$(dirname "$0")/../rig/lib.sh"
# shellcheck source=packaging/completion.bash
source packaging/completion.bash

# completions WORD...: of the last one.
completions() {
	COMP_WORDS=(switchfs "$@") COMP_CWORD=$#
	_switchfs || :
	echo " ${COMPREPLY[*]} "
}

examples_of() {
	switchfs "$@" --help | sed -nE '/^Examples?:$/,$p'
}

# From the source, so that a command which --help forgets is found too.
commands=$(sed -nE 's/^\t\{"([a-z]+)", cmd_.*/\1/p' cli/main.c)
assert_between "$(wc -w <<<"$commands")" 15 100 "commands"
examples_of | grep -q '^  switchfs ' || fail "switchfs --help has no example"
completed=$(completions '')

for command in $commands; do
	[[ $(examples_of "$command") == *"switchfs $command"* ]] || fail "$command --help has no example"
	[[ $completed == *" $command "* ]] || fail "completion lacks $command"
	grep -qF "switchfs-$command" "$BUILD/man/switchfs.1" || fail "switchfs(1) lacks $command"
	grep -qx '.SH EXAMPLES' "$BUILD/man/switchfs-$command.1" || fail "switchfs-$command(1) has no example"
	grep -qE "\`${command}[\` ]" docs/commands.md || fail "docs/commands.md lacks $command"
	for verb in $(completions "$command" ''); do
		[[ $(examples_of "$command" "$verb") == *"switchfs $command $verb"* ]] ||
			fail "$command $verb --help has no example"
	done
done

assert_equal "$(completions key '')" " issue revoke secret "
assert_equal "$(completions fs rm)" " rm rmdir "
assert_equal "$(completions bench t)" " thumbnail ticket training tree "
assert_equal "$(completions switch '')" " run script stop "
assert_equal "$(completions standalone '')" "  "
assert_equal "$(completions rig up --se)" " --servers --set "

# Both as "SECTION KEY DEFAULT".
switchfs config keys | awk '
	/^\[/ { section = $1 }
	/^#?[a-z_]+ =/ { sub(/^#/, ""); print section, $1, $3 }' | tr -d '"' | sort >"$TMP/keys"
tr -d '`' <docs/config.md | awk -F ' *[|] *' '
	/^## / { section = /^## \[/ ? substr($0, 4) : "" }
	section && NF > 4 && $2 ~ /^[a-z_]+$/ { print section, $2, $3 }' | sort >"$TMP/documented"
assert_between "$(wc -l <"$TMP/keys")" 40 200 "keys"
diff "$TMP/keys" "$TMP/documented" || fail "docs/config.md differs from \`switchfs config keys\`"
while read -r _ key _; do
	grep -qE "^#?$key =" "$BUILD/man/switchfs.conf.5" || fail "switchfs.conf(5) lacks $key"
done <"$TMP/keys"
