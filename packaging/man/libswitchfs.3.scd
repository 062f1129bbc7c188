libswitchfs(3)

# NAME

libswitchfs - the client library of SwitchFS

# SYNOPSIS

```
#include <switchfs.h>

cc program.c $(pkg-config --cflags --libs switchfs)
```

# DESCRIPTION

*switchfs_connect*() reads a config file and its key. The other calls are named after their POSIX
counterparts, and return 0 or a count on success and a negative errno on failure. A connection belongs to
one thread at a time.

The header _switchfs.h_ is the reference: it states each call's errors and who owns what. Both the shared
and the static library export its calls and nothing else.

*pkg-config switchfs-job* gives the same calls on a job's private namespace, with no cluster. Its header is
_switchfs\_job.h_.

# EXAMPLES

_share/doc/switchfs/examples/hello.c_, under the prefix of the installation, writes a file and reads it back.

# SEE ALSO

*switchfs*(1), *switchfs.conf*(5)
