/*
 * Runs the same calls through libswitchfs and on a local directory, which becomes this process's
 * root, and compares errors and attributes. Usage: posix EMPTY-DIRECTORY
 */
#include <dirent.h>
#include <err.h>
#include <errno.h>
#include <fcntl.h>
#include <grp.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/xattr.h>
#include <unistd.h>

#include "common/base/util.h"
#include "include/switchfs.h"

#define RANDOM_CALLS 12000
#define OMIT SWITCHFS_TIME_OMIT
#define NOW SWITCHFS_TIME_NOW
#define RECENT_NS (1000000 * NS_PER_S) /* times that are set by hand are before it */

enum verb {
	STAT,
	MKDIR,
	RMDIR,
	CREATE,
	UNLINK,
	CHMOD,
	CHOWN,
	UTIMENS,
	OPEN,
	LIST,
	RENAME,
	LINK,
	SYMLINK,
	MKFIFO,
	SETACL,
	SETXATTR,
	VERBS
};

static const char *const verb_names[VERBS] = {
	"stat", "mkdir", "rmdir",  "create", "unlink",	"chmod",  "chown",  "utimens",
	"open", "list",	 "rename", "link",   "symlink", "mkfifo", "setacl", "setxattr"};

static const char *const others[] = {"/s/f",   "/s/g",	 "/s/a",     "/s/b", "/s/a/a",
				     "/s/a/b", "/s/b/a", "/s/a/a/b", "a",    "../b"};
#define ABSOLUTE_OTHERS 8

static const char *const attribute_names[] = {"system.posix_acl_access", "system.posix_acl_default",
					      "trusted.a"};

/* Linux's format, on a little-endian machine. */
struct acl_value {
	uint32_t version;
	struct {
		uint16_t tag, rights;
		uint32_t id;
	} entries[6];
};

/* Each octal digit gives the rights of one entry. */
static struct acl_value acl_of(int64_t digits)
{
	struct acl_value acl = {
		2, {{1, 0, -1}, {2, 0, 1}, {4, 0, -1}, {8, 0, 3}, {16, 0, -1}, {32, 0, -1}}};

	for (int i = 0; i < 6; i++)
		acl.entries[i].rights = digits >> 3 * i & 7;
	return acl;
}

/* The later verbs take an index into `others` or `attribute_names` as their second argument. */
struct call {
	enum verb verb;
	const char *path;
	int64_t first, second; /* mode and flags; uid and gid; or the two times */
};

static const struct user {
	uint32_t uid, gid, groups[2];
	size_t group_count;
} users[] = {{0, 0, {0}, 0}, {1, 1, {0}, 0}, {2, 2, {3, 1}, 2}, {3, 3, {0}, 0}};

static struct switchfs *fs;
static uint64_t outcomes[VERBS][2]; /* failures and successes */

static void become(const struct user *user)
{
	if (seteuid(0) || setgroups(user->group_count, user->groups) || setegid(user->gid) ||
	    seteuid(user->uid) ||
	    switchfs_set_user(fs, user->uid, user->gid, user->groups, user->group_count))
		err(1, "becoming user %u", user->uid);
}

static struct timespec timespec_of(int64_t time_ns)
{
	if (time_ns == OMIT || time_ns == NOW)
		return (struct timespec){0, time_ns == NOW ? UTIME_NOW : UTIME_OMIT};
	return (struct timespec){time_ns / NS_PER_S, time_ns % NS_PER_S};
}

/* A listing's result is a digest of its names and types that ignores their order. */
static int digest(int sum, const char *name, bool is_directory)
{
	unsigned hash = is_directory;

	for (; *name; name++)
		hash = hash * 31 + *name;
	return (sum + hash) % 1000000007;
}

static int list_locally(const char *path)
{
	DIR *directory = opendir(path);
	int sum = 0;

	if (!directory)
		return -1;
	for (struct dirent *entry; (entry = readdir(directory));)
		if (strcmp(entry->d_name, ".") && strcmp(entry->d_name, ".."))
			sum = digest(sum, entry->d_name, entry->d_type == DT_DIR);
	closedir(directory);
	return sum;
}

/* The library opens no directory and no FIFO. */
static int open_locally(const char *path, int flags, mode_t mode)
{
	struct stat status;
	bool is_exclusive = (flags & O_CREAT) && (flags & O_EXCL);

	if (!is_exclusive && !stat(path, &status) && S_ISFIFO(status.st_mode)) {
		errno = ENXIO;
		return -1;
	}

	int fd = open(path, flags, mode);

	if (fd < 0 && errno != EACCES)
		return -1;
	if (fd >= 0)
		close(fd);
	errno = !stat(path, &status) && S_ISDIR(status.st_mode) ? EISDIR : fd < 0 ? EACCES : 0;
	return errno ? -1 : 0;
}

static int call_locally(const struct call *call)
{
	const struct timespec times[] = {timespec_of(call->first), timespec_of(call->second)};
	const struct acl_value acl = acl_of(call->first);
	const char *path = call->path;

	switch (call->verb) {
	case RENAME:
		return renameat2(AT_FDCWD, path, AT_FDCWD, others[call->second], call->first);
	case LINK:
		return link(path, others[call->second]);
	case SYMLINK:
		return symlink(others[call->second], path);
	case MKFIFO:
		return mkfifo(path, call->first);
	case SETACL:
		return setxattr(path, attribute_names[call->second], &acl, sizeof(acl), 0);
	case SETXATTR:
		return setxattr(path, attribute_names[2], &call->first, sizeof(call->first),
				call->second);
	case MKDIR:
		return mkdir(path, call->first);
	case RMDIR:
		return rmdir(path);
	case CREATE:
		return mknod(path, S_IFREG | call->first, 0);
	case UNLINK:
		return unlink(path);
	case CHMOD:
		return chmod(path, call->first);
	case CHOWN:
		return chown(path, call->first, call->second);
	case UTIMENS:
		return utimensat(AT_FDCWD, path, times, 0);
	case OPEN:
		return open_locally(path, call->second, call->first);
	case LIST:
		return list_locally(path);
	default:
		return stat(path, &(struct stat){0});
	}
}

static int list_remotely(const char *path)
{
	struct switchfs_dirent entry;
	struct switchfs_dir *directory;
	int result = switchfs_opendir(fs, path, &directory), sum = 0;

	if (result)
		return result;
	while ((result = switchfs_readdir(directory, &entry)) > 0)
		sum = digest(sum, entry.name, entry.type == S_IFDIR);
	switchfs_closedir(directory);
	return result ? result : sum;
}

static int call_remotely(const struct call *call)
{
	const char *path = call->path;
	struct switchfs_file *file;
	const struct acl_value acl = acl_of(call->first);
	int result;

	switch (call->verb) {
	case RENAME:
		return switchfs_rename(fs, path, others[call->second], call->first);
	case LINK:
		return switchfs_link(fs, path, others[call->second]);
	case SYMLINK:
		return switchfs_symlink(fs, others[call->second], path);
	case MKFIFO:
		return switchfs_mknod(fs, path, S_IFIFO | call->first, 0);
	case SETACL:
		return switchfs_setxattr(fs, path, attribute_names[call->second], &acl, sizeof(acl),
					 0);
	case SETXATTR:
		return switchfs_setxattr(fs, path, attribute_names[2], &call->first,
					 sizeof(call->first), call->second);
	case MKDIR:
		return switchfs_mkdir(fs, path, call->first);
	case RMDIR:
		return switchfs_rmdir(fs, path);
	case CREATE:
		return switchfs_create(fs, path, call->first);
	case UNLINK:
		return switchfs_unlink(fs, path);
	case CHMOD:
		return switchfs_chmod(fs, path, call->first);
	case CHOWN:
		return switchfs_chown(fs, path, call->first, call->second);
	case UTIMENS:
		return switchfs_utimens(fs, path, call->first, call->second);
	case OPEN:
		result = switchfs_open(fs, path, call->second, call->first, &file);
		return result ? result : switchfs_close(file);
	case LIST:
		return list_remotely(path);
	default:
		return switchfs_stat(fs, path, &(struct switchfs_stat){0});
	}
}

/* Reading a local directory moves its atime, so that is compared only for files. */
#define DESCRIBE(text, mode, nlink, uid, gid, atime_ns, mtime_ns)                                  \
	sprintf(text, "mode %o, %d links, owner %u:%u, atime %lld, mtime %lld", mode,              \
		(int)(nlink), uid, gid,                                                            \
		S_ISDIR(mode) ? 0LL : (long long)min_u64(atime_ns, RECENT_NS),                     \
		(long long)min_u64(mtime_ns, RECENT_NS))

static void append_value(char *text, const uint8_t *value, int size)
{
	text = stpcpy(text + strlen(text), ", ");
	for (int i = 0; i < size; i++)
		text += sprintf(text, "%x", value[i]);
}

static void describe(const char *path, char *local, char *remote)
{
	struct switchfs_stat ours;
	struct stat theirs;
	uint8_t value[64];

	if (!lstat(path, &theirs))
		DESCRIBE(local, theirs.st_mode, theirs.st_nlink, theirs.st_uid, theirs.st_gid,
			 theirs.st_atim.tv_sec * NS_PER_S + theirs.st_atim.tv_nsec,
			 theirs.st_mtim.tv_sec * NS_PER_S + theirs.st_mtim.tv_nsec);
	if (!switchfs_lstat(fs, path, &ours))
		DESCRIBE(remote, ours.mode, ours.nlink, ours.uid, ours.gid, ours.atime_ns,
			 ours.mtime_ns);
	for (size_t i = 0; i < ARRAY_SIZE(attribute_names) && strncmp(path, "/s", 2) == 0; i++) {
		append_value(local, value,
			     lgetxattr(path, attribute_names[i], value, sizeof(value)));
		append_value(remote, value,
			     switchfs_getxattr(fs, path, attribute_names[i], value, sizeof(value),
					       SWITCHFS_NOFOLLOW));
	}
}

/* It must fail, but POSIX, open() and mknod() each name another error. */
static bool makes_file_with_slash(const struct call *call)
{
	return (call->verb == CREATE || (call->verb == OPEN && (call->second & O_CREAT))) &&
	       *call->path && call->path[strlen(call->path) - 1] == '/';
}

static bool is_path_error(int result)
{
	return result == -EACCES || result == -ENOENT || result == -ENOTDIR || result == -ELOOP;
}

static void both(const struct user *user, struct call call)
{
	char local[640] = "nothing", remote[640] = "nothing";

	become(user);

	int expected = call_locally(&call);

	expected = expected < 0 ? -errno : expected;

	int result = call_remotely(&call);

	if (result < 0 && expected < 0 && makes_file_with_slash(&call))
		expected = result;
	if (call.verb == RENAME && is_path_error(result) && is_path_error(expected))
		expected = result; /* either path may be named */
	become(&users[0]);
	describe(call.path, local, remote);
	if (result != expected || strcmp(local, remote))
		errx(1,
		     "user %u: %s(\"%s\", %#llo, %#llo)\n  gave %d and left %s\n  Linux %d and %s",
		     user->uid, verb_names[call.verb], call.path, (long long)call.first,
		     (long long)call.second, result, remote, expected, local);
	outcomes[call.verb][result >= 0]++;
}

static void try_path(const char *path)
{
	static const enum verb verbs[] = {STAT,	  LIST,	 CREATE, CREATE, OPEN,	 MKDIR, RMDIR,
					  UNLINK, MKDIR, CHMOD,	 LIST,	 UNLINK, RMDIR, STAT};

	for (size_t i = 0; i < ARRAY_SIZE(verbs); i++)
		both(&users[0], (struct call){verbs[i], path, 0755, O_RDWR});
}

static void try_odd_paths(void)
{
	static const char *const paths[] = {
		"",	 "/",	      "//",	  ".",	    "..",      "/../..", "/d/.",
		"/d/..", "/d/./x",    "//d///x",  "d/x/",   "d/x//",   "d/../x", "/../d/x",
		"/d/f/", "/d/f/.",    "/d/f/..",  "/d/f/x", "/no/.",   "/no/..", "/no/../x",
		"...",	 "new\nline", "\xff\xfe", " ",	    "d/f/../x"};
	char path[8192] = "";

	both(&users[0], (struct call){MKDIR, "/d", 0755, 0});
	both(&users[0], (struct call){CREATE, "/d/f", 0644, 0});
	for (size_t i = 0; i < ARRAY_SIZE(paths); i++)
		try_path(paths[i]);

	try_path(memset(path, 'n', 255));
	try_path(memset(path, 'n', 256));
	stpcpy(path + 256, "/x");
	try_path(path);
	for (size_t size = 4095; size <= 4096; size++) {
		memset(path, '/', size);
		path[size - 1] = 'x';
		try_path(path);
	}
}

/* The path has more directories than a request can name. */
static void try_depth(void)
{
	char path[1024] = "", *end = path;

	for (int depth = 0; depth < 100; depth++) {
		end = stpcpy(end, "/deep");
		both(&users[0], (struct call){MKDIR, path, 0777, 0});
	}
	stpcpy(end, "/../deep/x");
	try_path(path);
	for (int depth = 1; depth <= 100; depth += 9) {
		char above[sizeof(path)];

		sprintf(above, "%.*s", depth * (int)strlen("/deep"), path);
		both(&users[1], (struct call){CREATE, path, 0644, 0});
		both(&users[0], (struct call){CHMOD, above, 0700, 0});
		both(&users[1], (struct call){UNLINK, path, 0, 0});
		both(&users[0], (struct call){CHMOD, above, 0777, 0});
		both(&users[1], (struct call){UNLINK, path, 0, 0});
	}
}

#define PICK(...)                                                                                  \
	((const int64_t[]){__VA_ARGS__}[random() % ARRAY_SIZE(((int64_t[]){__VA_ARGS__}))])

/*
 * Kernels may restrict who makes hard links, and follows symlinks in sticky directories, so those
 * two are left out.
 */
static void random_later_call(void)
{
	static const char *const paths[] = {"/s",     "/s/a",	"/s/b",	   "/s/a/a",
					    "/s/a/b", "/s/b/a", "/s/a/a/b"};
	struct call call = {PICK(STAT, MKDIR, MKDIR, MKDIR, RMDIR, CREATE, UNLINK, UNLINK, CHMOD,
				 OPEN, LIST, RENAME, RENAME, CREATE, UNLINK, LINK, LINK, LINK,
				 SYMLINK, MKFIFO, SETACL, SETXATTR),
			    paths[random() % ARRAY_SIZE(paths)], PICK(0777, 0777, 0770, 0755, 0640),
			    PICK(O_RDONLY, O_RDWR) | PICK(0, O_CREAT, O_CREAT | O_EXCL)};

	if (call.verb == LINK || call.verb == SYMLINK)
		call.second =
			random() % (call.verb == SYMLINK ? ARRAY_SIZE(others) : ABSOLUTE_OTHERS);
	if (call.verb == RENAME) {
		call.first = PICK(0, 0, RENAME_NOREPLACE, RENAME_EXCHANGE);
		call.second = 2 + random() % (ABSOLUTE_OTHERS - 2);
	}
	if (call.verb == SETACL || call.verb == SETXATTR) {
		call.first = random() & 0777777;
		call.first |= random() & 0777777;
		call.second = random() % (call.verb == SETACL ? 2 : 3);
	}
	/* The other names soon lead to directories for good. */
	if ((call.verb == LINK || call.verb == UNLINK || call.verb == CREATE ||
	     call.verb == SYMLINK || call.verb == MKFIFO) &&
	    random() % 2) {
		call.path = others[random() % 2];
		call.second = call.verb == LINK ? random() % 2 : call.second;
	}
	if (call.path == paths[0] && call.verb != CHMOD && call.verb != SETACL)
		call.verb = MKDIR;
	both(&users[call.verb == LINK || random() % 3 == 0 ? 0 : random() % ARRAY_SIZE(users)],
	     call);
}

static void random_call(void)
{
	static const char *const paths[] = {"/r",     "/r/a",	"/r/b",	    "/r/a/a",	 "/r/a/b",
					    "/r/b/a", "/r/a/",	"/r/a/a/a", "/r/a/../b", "/r/a/.",
					    "/r/a",   "/r/a/a", "/r/b/a/.."};
	struct call call = {random() % RENAME, paths[random() % ARRAY_SIZE(paths)],
			    PICK(0777, 0777, 0770, 0755, 0700, 0666, 0640, 0333, 0077) |
				    PICK(0, 0, S_ISVTX, S_ISGID, S_ISUID | S_ISGID),
			    PICK(O_RDONLY, O_WRONLY, O_RDWR) |
				    PICK(0, O_CREAT, O_CREAT | O_EXCL, O_TRUNC, O_CREAT | O_TRUNC)};

	/* Kernels differ on when they clear a set-gid bit that has no group execute. */
	if (!(call.first & S_IXGRP))
		call.first &= ~S_ISGID;
	if (call.verb == CHOWN) {
		call.first = PICK(-1, -1, 0, 1, 2, 3);
		/* With both omitted, the library does nothing, and Linux clears set-id bits. */
		call.second = call.first < 0 ? PICK(0, 1, 2, 3) : PICK(-1, 0, 1, 2, 3);
	} else if (call.verb == UTIMENS) {
		call.first = PICK(OMIT, NOW, NOW, 5 * NS_PER_S + 1);
		call.second = call.first == OMIT ? PICK(NOW, 6) : PICK(OMIT, NOW, NOW, 7);
	}
	both(&users[random() % ARRAY_SIZE(users)], call);
}

int main(int argc, char **argv)
{
	char message[256];

	if (argc != 2)
		errx(2, "usage: posix EMPTY-DIRECTORY");
	if (switchfs_connect(&fs, NULL, message, sizeof(message)))
		errx(1, "%s", message);
	if (chroot(argv[1]) || chdir("/"))
		err(1, "%s", argv[1]);
	umask(0);

	try_odd_paths();
	try_depth();
	both(&users[0], (struct call){CHMOD, "/", 01777, 0});
	srandom(1);
	for (int i = 0; i < RANDOM_CALLS; i++)
		random_call();
	both(&users[0], (struct call){CHMOD, "/", 0777, 0});
	for (int i = 0; i < RANDOM_CALLS; i++)
		random_later_call();
	for (int verb = 0; verb < VERBS; verb++)
		if (outcomes[verb][false] < 50 || outcomes[verb][true] < 50)
			errx(1, "%s failed %d times and succeeded %d times: too few to tell",
			     verb_names[verb], (int)outcomes[verb][false],
			     (int)outcomes[verb][true]);
	switchfs_disconnect(fs);
	return 0;
}
