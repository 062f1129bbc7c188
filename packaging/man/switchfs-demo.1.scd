switchfs-demo(1)

# NAME

switchfs-demo - raise a SwitchFS cluster on this machine and watch it work

# SYNOPSIS

\[*TREE*=_DIR_] [*FILES*=_N_] *switchfs-demo*

# DESCRIPTION

Raises a rig of its own, copies and verifies _DIR_ (_/usr/share_), creates _N_ files (a million) in one
directory, prints the counters, and takes the rig down. It needs root, iproute2, ethtool and rsync.

# SEE ALSO

*switchfs*(1), *switchfs-rig*(1)
