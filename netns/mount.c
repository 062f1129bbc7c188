/* `rig mount`, and the unmounting at `rig down`. */
#include "netns/mount.h"

#include <errno.h>
#include <mntent.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mount.h>
#include <unistd.h>

#include "netns/process.h"

#define SOURCE_PREFIX "rig:"
#define MOUNT_TABLE "/proc/self/mounts"

static int start_daemon(const struct rig *rig, const struct host *host, const char *directory,
			const char *options, struct error *error)
{
	struct path config = state_path(rig, RIG_CONFIG_FILE, "");
	struct path log = run_path(rig, host->name, ".log");
	char self[PATH_MAX], path[PATH_MAX], source[RIG_NAME_BYTES + 16];
	const char *const argv[] = {self,     "mount", path,	"--config", config.text, "--log",
				    log.text, "-o",    options, "-o",	    source,	 NULL};

	if (!realpath(directory, path))
		return error_errno(error, errno, "%s", directory);
	snprintf(source, sizeof(source), "fsname=" SOURCE_PREFIX "%s", rig->name);
	return process_own_path(self, error) ?: process_run(rig, host, argv, "", error);
}

int rig_mount(const char *name, const char *directory, unsigned int client, const char *options,
	      struct error *error)
{
	struct host host = host_of(HOST_CLIENT, client), found;
	struct rig rig;
	int err = layout_open(&rig, name, error);

	if (err >= 0)
		err = host_find(&rig, host.name, &found, error);
	if (err < 0)
		return err;

	int lock_fd = layout_lock(&rig, error);

	if (lock_fd < 0)
		return lock_fd;
	err = start_daemon(&rig, &found, directory, *options ? options : "rw", error);
	close(lock_fd);
	return err;
}

/* The last in the table, which no other of them covers. Returns 1 if there is one. */
static int find_mount(const struct rig *rig, char path[PATH_MAX], struct error *error)
{
	char source[RIG_NAME_BYTES + 16];
	FILE *table = setmntent(MOUNT_TABLE, "re");
	int found = 0;

	if (!table)
		return error_errno(error, errno, MOUNT_TABLE);
	snprintf(source, sizeof(source), SOURCE_PREFIX "%s", rig->name);
	for (const struct mntent *entry; (entry = getmntent(table));) {
		if (!strcmp(entry->mnt_type, "fuse.switchfs") &&
		    !strcmp(entry->mnt_fsname, source)) {
			snprintf(path, PATH_MAX, "%s", entry->mnt_dir);
			found = 1;
		} else if (found && !strcmp(entry->mnt_dir, path)) {
			found = error_set(error, EBUSY,
					  "%s: another mount covers the rig's; umount it first",
					  path);
		}
	}
	endmntent(table);
	return found;
}

int mounts_remove(const struct rig *rig, struct error *error)
{
	char path[PATH_MAX];
	int found;

	while ((found = find_mount(rig, path, error)) > 0)
		if (umount2(path, MNT_DETACH | UMOUNT_NOFOLLOW))
			return error_errno(error, errno, "cannot unmount %s", path);
	return found;
}
