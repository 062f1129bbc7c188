/* Gets a directory ready for a mount. */
#include "cli/shared/mount_point.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/stat.h>

#include "netns/process.h"

/* A run that was killed leaves a mount that answers nothing, not even what the kernel caches. */
int mount_point_prepare(const char *path, struct error *error)
{
	const char *const unmount[] = {"fusermount3", "-uz", "--", path, NULL};
	struct statx status;

	if (!statx(AT_FDCWD, path, AT_STATX_FORCE_SYNC, STATX_BASIC_STATS, &status))
		return 0;
	if (errno == ENOTCONN)
		return process_run_here(unmount, "", error);
	if (errno != ENOENT || mkdir(path, 0755))
		return error_errno(error, errno, "%s", path);
	return 0;
}
