switchfs.conf(5)

# NAME

switchfs.conf - the config file of a SwitchFS cluster

# DESCRIPTION

One INI file describes a cluster, and every role reads the same one: from *--config*, or else from
*SWITCHFS_CONFIG*. The systemd units read _/etc/switchfs/switchfs.conf_. *switchfs-init*(1) writes one, and
*switchfs-config*(1) checks it.

Letter case, indentation, line ends and the Unicode encoding do not matter. A comment starts with # or ; at
the start of a line or after a blank. A value may be quoted. Sizes and times have units, as in 64KiB and
5ms. A relative path starts at the file's directory.

# KEYS

Each is shown with its default. The N in a section's name is the host's number, from 0.

