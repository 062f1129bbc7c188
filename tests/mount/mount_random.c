/*
 * Makes the same random system calls in two directories, as several users, and compares every
 * result, errno and byte. Usage: mount_random SEED STEPS DIR DIR
 */
#include <dirent.h>
#include <err.h>
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/fsuid.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/xattr.h>
#include <unistd.h>

#include "common/base/util.h"

#define SLOTS 4
#define MAX_IO_BYTES (160 * KIB)
#define CHUNK_BYTES (4 * MIB)
#define RECENT_S 1000000000 /* times that are set by hand are before it */

struct side {
	int root, fds[SLOTS];
	int result;
	size_t size;
	char seen[MAX_IO_BYTES];
};

struct step {
	char path[16], other[16];
	unsigned int slot, choice, mode, uid;
	size_t offset, size;
	const char *data;
};

static int show_stat(struct side *side, const struct stat *stat)
{
	bool is_directory = S_ISDIR(stat->st_mode), is_old = stat->st_mtime < RECENT_S;

	side->size = sprintf(side->seen, "%o %u:%u links %lu size %ld mtime %ld.%ld", stat->st_mode,
			     stat->st_uid, stat->st_gid, (unsigned long)stat->st_nlink,
			     is_directory ? 0 : stat->st_size, is_old ? stat->st_mtime : -1,
			     is_old ? stat->st_mtim.tv_nsec : 0);
	return 0;
}

static int show_bytes(struct side *side, ssize_t size)
{
	side->size = size > 0 ? size : 0;
	return size;
}

static int do_open(struct side *side, const struct step *step)
{
	static const int flags[] = {O_RDONLY,
				    O_RDWR,
				    O_RDWR | O_CREAT,
				    O_RDWR | O_CREAT,
				    O_RDWR | O_TRUNC,
				    O_WRONLY | O_CREAT | O_APPEND,
				    O_RDWR | O_NOFOLLOW,
				    O_RDWR | O_CREAT | O_EXCL};
	int fd = open(step->path, flags[step->choice % ARRAY_SIZE(flags)], step->mode);
	int *slot = &side->fds[step->slot];
	struct stat stat;

	if (fd < 0 || fstat(fd, &stat))
		return -1;
	if (S_ISDIR(stat.st_mode))
		return close(fd);
	if (*slot >= 0 && close(*slot))
		err(1, "close");
	*slot = fd;
	return show_stat(side, &stat);
}

static int do_map(struct side *side, const struct step *step)
{
	int fd = side->fds[step->slot];
	struct stat stat;

	if (fstat(fd, &stat))
		return -1;

	char *map = mmap(NULL, stat.st_size, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);

	if (map == MAP_FAILED)
		return -1;

	size_t start = step->offset % stat.st_size;

	side->size = min_u64(step->size, stat.st_size - start);
	memcpy(side->seen, map + start, side->size);
	memcpy(map + start, step->data, side->size);

	/* When a write through a mapping sets the times is left open. */
	return msync(map, stat.st_size, MS_SYNC) || munmap(map, stat.st_size) || futimens(fd, NULL)
		       ? -1
		       : 0;
}

static int do_list(struct side *side, const struct step *step)
{
	struct dirent **entries;
	int count = scandir(step->choice % 4 ? step->path : ".", &entries, NULL, alphasort);

	for (int i = 0; i < count; i++) {
		side->size += sprintf(side->seen + side->size, "%s:%d ", entries[i]->d_name,
				      entries[i]->d_type);
		free(entries[i]);
	}
	if (count >= 0)
		free(entries);
	return count;
}

/* FUSE cannot tell a chown that names nobody from the start of a write, so there is none. */
static int change_owner(const struct step *step)
{
	uid_t uid = step->choice % 3 - 1;

	return lchown(step->path, uid, uid == (uid_t)-1 ? step->slot : step->slot - 1);
}

#define VERBS(VERB)                                                                                \
	VERB(mkdir, mkdir(step->path, step->mode | 0711))                                          \
	VERB(rmdir, rmdir(step->path))                                                             \
	VERB(unlink, unlink(step->path))                                                           \
	VERB(rename, renameat2(AT_FDCWD, step->path, AT_FDCWD, step->other, step->choice % 3))     \
	VERB(link, link(step->path, step->other))                                                  \
	VERB(symlink,                                                                              \
	     step->choice % 4 ? access(step->path, W_OK) : symlink(step->other, step->path))       \
	VERB(readlink, show_bytes(side, readlink(step->path, side->seen, sizeof(side->seen))))     \
	VERB(stat, lstat(step->path, &stat) ?: show_stat(side, &stat))                             \
	VERB(chmod, chmod(step->path, step->mode))                                                 \
	VERB(chown, change_owner(step))                                                            \
	VERB(utimens, utimensat(AT_FDCWD, step->path, times, AT_SYMLINK_NOFOLLOW))                 \
	VERB(truncate, truncate(step->path, step->offset))                                         \
	VERB(setxattr,                                                                             \
	     lsetxattr(step->path, "user.a", step->data, step->size % 200, step->choice % 3))      \
	VERB(getxattr,                                                                             \
	     show_bytes(side, lgetxattr(step->path, "user.a", side->seen, step->choice % 300)))    \
	VERB(listxattr, show_bytes(side, llistxattr(step->path, side->seen, step->choice % 20)))   \
	VERB(removexattr, lremovexattr(step->path, "user.a"))                                      \
	VERB(list, do_list(side, step))                                                            \
	VERB(open, do_open(side, step))                                                            \
	VERB(write, pwrite(fd, step->data, step->size, step->offset))                              \
	VERB(read, show_bytes(side, pread(fd, side->seen, step->size, step->offset)))              \
	VERB(fstat, fstat(fd, &stat) ?: show_stat(side, &stat))                                    \
	VERB(futimens, futimens(fd, times))                                                        \
	VERB(ftruncate, ftruncate(fd, step->offset))                                               \
	VERB(fallocate, fallocate(fd, modes[step->choice % 3], step->offset, step->size)           \
				?: futimens(fd, NULL))                                             \
	VERB(fsync, step->choice % 8 ? close(dup(fd)) : fsync(fd))                                 \
	VERB(mmap, do_map(side, step))

#define AS_NUMBER(name, call) VERB_##name,
#define AS_NAME(name, call) #name,
#define AS_CASE(name, call)                                                                        \
	case VERB_##name:                                                                          \
		return call;

enum verb {
	VERBS(AS_NUMBER) VERB_COUNT
};

static const char *const verb_names[] = {VERBS(AS_NAME)};

static int call(struct side *side, enum verb verb, const struct step *step)
{
	static const int modes[] = {0, FALLOC_FL_KEEP_SIZE,
				    FALLOC_FL_KEEP_SIZE | FALLOC_FL_PUNCH_HOLE};
	const struct timespec times[2] = {{step->size, 1}, {step->offset, step->choice}};
	int fd = side->fds[step->slot];
	struct stat stat;

	switch (verb) {
		VERBS(AS_CASE)
	default:
		abort();
	}
}

static void run(struct side *side, enum verb verb, const struct step *step)
{
	if (fchdir(side->root))
		err(1, "fchdir");
	side->size = 0;

	/* Calls on descriptors are root's, but for writes: others' clear set-id bits. */
	uid_t uid = verb <= VERB_write ? step->uid : 0;

	setfsgid(uid);
	setfsuid(uid);
	side->result = call(side, verb, step);
	side->result = side->result < 0 ? -errno : side->result;
	setfsuid(0);
	setfsgid(0);
}

/* With no "..", not even a symlink leads out of the directory. */
static void pick_path(char *path)
{
	for (long depth = 1 + (random() % 3 == 0) + (random() % 8 == 0); depth > 0; depth--) {
		*path++ = 'a' + random() % 5;
		*path++ = depth > 1 ? '/' : '\0';
	}
}

static struct step pick_step(const char *noise)
{
	struct step step;

	pick_path(step.path);
	pick_path(step.other);
	step.slot = random() % SLOTS;
	step.choice = random() % 100000;
	step.mode = random() % 4 ? 0777 : random() % 010000;
	step.uid = random() % 3 ? 0 : 1 + random() % 2;
	step.offset = random() % MAX_IO_BYTES + (random() % 8 ? 0 : CHUNK_BYTES - MAX_IO_BYTES);
	step.size = 1 + random() % (random() % 4 ? 5000 : MAX_IO_BYTES);
	step.data = noise + random() % MAX_IO_BYTES;
	return step;
}

static void compare(const struct side *sides, long number, enum verb verb, const struct step *step)
{
	if (sides[0].result == sides[1].result && sides[0].size == sides[1].size &&
	    memcmp(sides[0].seen, sides[1].seen, sides[0].size) == 0)
		return;

	bool is_text = verb != VERB_read && verb != VERB_mmap && verb != VERB_getxattr;

	for (int i = 0; i < 2; i++)
		warnx("directory %d gives %d, and %zu bytes: %.*s", i + 1, sides[i].result,
		      sides[i].size, is_text ? (int)sides[i].size : 0, sides[i].seen);
	errx(1, "step %ld: %s %s %s, slot %u choice %u mode %o uid %u offset %zu size %zu", number,
	     verb_names[verb], step->path, step->other, step->slot, step->choice, step->mode,
	     step->uid, step->offset, step->size);
}

int main(int argc, char **argv)
{
	static struct side sides[2];
	static char noise[2 * MAX_IO_BYTES];
	bool has_succeeded[VERB_COUNT] = {0};

	if (argc != 5)
		errx(2, "usage: mount_random SEED STEPS DIR DIR");
	srandom(strtoul(argv[1], NULL, 10));
	for (size_t i = 0; i < sizeof(noise); i++)
		noise[i] = random();
	for (int i = 0; i < 2; i++) {
		memset(sides[i].fds, -1, sizeof(sides[i].fds));
		sides[i].root = open(argv[3 + i], O_RDONLY | O_DIRECTORY);
		if (sides[i].root < 0)
			err(1, "%s", argv[3 + i]);
	}

	for (long number = 0, steps = strtol(argv[2], NULL, 10); number < steps; number++) {
		enum verb verb = random() % (VERB_COUNT + 2);
		struct step step = pick_step(noise);

		verb = verb < VERB_COUNT ? verb : VERB_open;
		run(&sides[0], verb, &step);
		run(&sides[1], verb, &step);
		compare(sides, number, verb, &step);
		has_succeeded[verb] |= sides[0].result >= 0;
	}
	for (enum verb verb = 0; verb < VERB_COUNT; verb++)
		if (!has_succeeded[verb])
			errx(1, "%s never succeeded; take more steps", verb_names[verb]);
	return 0;
}
