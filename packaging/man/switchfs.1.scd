switchfs(1)

# NAME

switchfs - a distributed POSIX file system with in-network coordination

# SYNOPSIS

*switchfs* _COMMAND_ [_ARGUMENT_]...

*switchfs* [_COMMAND_] *--help*

*switchfs --version*

# DESCRIPTION

A metadata server commits a create by itself and defers the update of the parent directory. The switch
remembers which directories have deferred updates, so no reader sees a stale one. This one program runs
every role.

# COMMANDS

@COMMANDS@

# ENVIRONMENT

*SWITCHFS_CONFIG*
	Stands for *--config*.

*SWITCHFS_RIG*
	Stands for *--name*.

# EXIT STATUS

0 if done, 1 if failed, and 2 for wrong usage.

# EXAMPLES

A file system on this host alone, mounted on _~/switchfs/mnt_:

	switchfs standalone ~/switchfs

# SEE ALSO

*switchfs.conf*(5), *mount.switchfs*(8), *libswitchfs*(3), *switchfs-demo*(1)

The guides are in _share/doc/switchfs/_ under the prefix of the installation.
