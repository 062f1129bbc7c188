/* Pins the table in a BPF file system, and finds it there again. */
#include "loader/pins.h"

#include <bpf/bpf.h>
#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <limits.h>
#include <linux/magic.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <sys/vfs.h>
#include <unistd.h>

/* The identity vouches for the rest, so it is pinned last and dropped first. */
static const char *const map_names[] = {"identity", "sets", "insert_locks", "senders", "counters"};

#define MAP_COUNT ARRAY_SIZE(map_names)

static const char *pin_path(char path[PATH_MAX], const char *pin_dir, size_t map)
{
	snprintf(path, PATH_MAX, "%s/%s", pin_dir, map_names[map]);
	return path;
}

/* Its parent too, which holds a directory for each of several switches, if that is on a bpffs. */
static bool make_directory(const char *path)
{
	char parent[PATH_MAX], grandparent[PATH_MAX];
	struct statfs info;

	snprintf(parent, sizeof(parent), "%s", path);
	snprintf(grandparent, sizeof(grandparent), "%s", path);
	if (!statfs(dirname(dirname(grandparent)), &info) && info.f_type == BPF_FS_MAGIC)
		mkdir(dirname(parent), 0700);
	return mkdir(path, 0700) == 0;
}

int pins_lock(const char *pin_dir, struct error *error)
{
	bool made = make_directory(pin_dir);
	int fd = open(pin_dir, O_RDONLY | O_DIRECTORY | O_CLOEXEC), err;
	struct statfs info;

	if (fd < 0 && errno != ENOENT)
		return error_errno(error, errno, "switch.pin_dir %s", pin_dir);

	if (fd < 0 || fstatfs(fd, &info) || info.f_type != BPF_FS_MAGIC)
		err = error_set(error, ENOTSUP,
				"switch.pin_dir \"%s\" is not on a BPF file system; mount one with "
				"`mount -t bpf bpf DIR`",
				pin_dir);
	else if (flock(fd, LOCK_EX | LOCK_NB))
		err = error_set(error, EBUSY,
				"%s: another loader is running on this table; end it first",
				pin_dir);
	else
		return fd;

	if (fd >= 0)
		close(fd);
	if (made && err != -EBUSY)
		rmdir(pin_dir);
	return err;
}

static bool has_shape_of(int fd, const struct bpf_map *map)
{
	struct bpf_map_info info = {0};
	__u32 size = sizeof(info);

	return fd >= 0 && bpf_obj_get_info_by_fd(fd, &info, &size) == 0 &&
	       info.type == bpf_map__type(map) && info.key_size == bpf_map__key_size(map) &&
	       info.value_size == bpf_map__value_size(map) &&
	       info.max_entries == bpf_map__max_entries(map);
}

int pins_adopt(const char *pin_dir, struct bpf_object *object, struct table_identity *wanted,
	       struct error *error)
{
	struct bpf_map *maps[MAP_COUNT];
	struct table_identity found;
	const __u32 zero = 0;
	char path[PATH_MAX];
	int fds[MAP_COUNT], err = 0;
	bool fits = true;

	for (size_t i = 0; i < MAP_COUNT; i++) {
		maps[i] = bpf_object__find_map_by_name(object, map_names[i]);
		fds[i] = bpf_obj_get(pin_path(path, pin_dir, i));
		fits = fits && has_shape_of(fds[i], maps[i]);
	}
	fits = fits && bpf_map_lookup_elem(fds[0], &zero, &found) == 0 &&
	       found.layout == wanted->layout && found.sets == wanted->sets &&
	       found.ways == wanted->ways && found.first_set == wanted->first_set &&
	       found.end_set == wanted->end_set;
	if (fits)
		wanted->epoch = found.epoch;

	for (size_t i = 0; i < MAP_COUNT; i++) {
		if (fits && !err)
			err = bpf_map__reuse_fd(maps[i], fds[i]);
		if (fds[i] >= 0)
			close(fds[i]);
	}
	return err ? error_errno(error, -err, "%s: cannot take over the table", pin_dir) : fits;
}

int pins_save(const char *pin_dir, struct bpf_object *object, const struct table_identity *identity,
	      struct error *error)
{
	const __u32 zero = 0;
	char path[PATH_MAX];

	if (bpf_map_update_elem(bpf_object__find_map_fd_by_name(object, map_names[0]), &zero,
				identity, BPF_ANY))
		return error_errno(error, errno, "cannot record the epoch");

	for (size_t i = MAP_COUNT; i-- > 0;)
		if (bpf_obj_pin(bpf_object__find_map_fd_by_name(object, map_names[i]),
				pin_path(path, pin_dir, i)))
			return error_errno(error, errno, "%s: cannot pin", path);
	return 0;
}

int pins_drop(const char *pin_dir, struct error *error)
{
	char path[PATH_MAX];

	for (size_t i = 0; i < MAP_COUNT; i++)
		if (unlink(pin_path(path, pin_dir, i)) && errno != ENOENT)
			return error_errno(error, errno, "%s", path);
	return 0;
}
