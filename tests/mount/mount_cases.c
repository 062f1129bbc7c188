/* Cases that distributed file systems tend to get wrong. Usage: mount_cases DIR
 * SAME-DIR-ON-OTHER-MOUNT */
#include <dirent.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "common/base/util.h"
#include "tests/mount/check.h"

#define MANY 5000
#define FEW 1000
#define ROUNDS 200

static int a, b;

static const char *numbered(const char *prefix, int number)
{
	static char name[64];

	snprintf(name, sizeof(name), "%s%d", prefix, number);
	return name;
}

static void put(int at, const char *name, const char *text)
{
	int fd = openat(at, name, O_WRONLY | O_CREAT | O_TRUNC, 0644);

	CHECK(fd >= 0 && write(fd, text, strlen(text)) == (ssize_t)strlen(text) && !close(fd));
}

static bool holds(int at, const char *name, const char *text)
{
	int fd = openat(at, name, O_RDONLY);
	char found[64] = "";
	struct stat stat;

	CHECK(fd >= 0 && !fstat(fd, &stat));
	CHECK(read(fd, found, sizeof(found) - 1) == stat.st_size && !close(fd));
	return strcmp(found, text) == 0;
}

static DIR *filled(const char *name, int count)
{
	CHECK(!mkdirat(a, name, 0755));

	int fd = openat(a, name, O_RDONLY | O_DIRECTORY);

	for (int i = 0; i < count; i++)
		CHECK(!mknodat(fd, numbered("", i), S_IFREG | 0644, 0));

	DIR *dir = fdopendir(fd);

	CHECK(dir);
	return dir;
}

static void unlink_while_listing(void)
{
	DIR *dir = filled("emptied", MANY);

	for (const struct dirent *entry; (entry = readdir(dir));)
		CHECK(entry->d_name[0] == '.' || !unlinkat(dirfd(dir), entry->d_name, 0));
	CHECK(!unlinkat(a, "emptied", AT_REMOVEDIR) && !closedir(dir));
}

static int churn(int at)
{
	for (int i = 0; i < FEW; i++) {
		CHECK(!mknodat(at, numbered("churned/x", i), S_IFREG | 0644, 0));
		CHECK(i < 50 || !unlinkat(at, numbered("churned/x", i - 50), 0));
	}
	return 0;
}

static void list_during_churn(void)
{
	DIR *dir = filled("churned", FEW);
	pid_t child = spawn(churn, b);

	for (int round = 0; round < 10; round++) {
		int seen[FEW] = {0}, count = 0;

		rewinddir(dir);
		for (const struct dirent *entry; (entry = readdir(dir));) {
			if (entry->d_name[0] != '.' && entry->d_name[0] != 'x')
				seen[strtoul(entry->d_name, NULL, 10) % FEW]++;
			if (++count % 97 == 0)
				seekdir(dir, telldir(dir));
		}
		for (int i = 0; i < FEW; i++)
			CHECK(seen[i] == 1);
	}
	CHECK(exit_status(child) == 0 && !closedir(dir));
}

static void check_mtime(int at, const char *name, struct timespec expected)
{
	int fd = openat(at, name, O_RDONLY);
	struct stat stat;

	CHECK(fd >= 0 && !fstat(fd, &stat) && !close(fd));
	CHECK(stat.st_mtime == expected.tv_sec && stat.st_mtim.tv_nsec == expected.tv_nsec);
}

static void times_stick(void)
{
	const struct timespec past[2] = {{1000, 1}, {2000, 2}};
	int fd = openat(a, "dated", O_WRONLY | O_CREAT, 0644);

	CHECK(!closedir(filled("dated-directory", 100)) &&
	      !utimensat(a, "dated-directory", past, 0));
	CHECK(write(fd, "data", 4) == 4 && !futimens(fd, past) && !close(fd));
	for (int i = 0; i < 2; i++) {
		check_mtime(i ? a : b, "dated-directory", past[1]);
		check_mtime(i ? a : b, "dated", past[1]);
	}
}

/* An opendir fetches the directory's attributes, in place of those that the mount has patched. */
static void directory_times_are_stable(void)
{
	struct stat stat;

	CHECK(!closedir(filled("stable", 10)) && !fstatat(a, "stable", &stat, 0));
	check_mtime(a, "stable", stat.st_mtim);
	check_mtime(b, "stable", stat.st_mtim);
	CHECK(!unlinkat(a, "stable/0", 0) && !fstatat(a, "stable", &stat, 0));
	check_mtime(a, "stable", stat.st_mtim);
	CHECK(!renameat(a, "stable/1", a, "stable/0") && !fstatat(a, "stable", &stat, 0));
	check_mtime(a, "stable", stat.st_mtim);
}

/* A read between a write and the close must not leave the old mtime in a cache. */
static void file_times_are_stable(void)
{
	int fd = openat(a, "reread", O_RDWR | O_CREAT, 0644);
	struct stat stat;
	char found[8];

	CHECK(write(fd, "data", 4) == 4 && pread(fd, found, sizeof(found), 0) == 4);
	CHECK(!close(fd) && !fstatat(a, "reread", &stat, 0));
	check_mtime(b, "reread", stat.st_mtim);
}

static void rename_flags(void)
{
	put(a, "one", "file");
	CHECK(!mkdirat(a, "two", 0755));
	put(a, "two/inner", "inner");
	CHECK_FAILS(renameat2(a, "one", a, "two/inner", RENAME_NOREPLACE), EEXIST);
	CHECK(!renameat2(a, "one", a, "two", RENAME_EXCHANGE));
	CHECK(holds(a, "two", "file") && holds(a, "one/inner", "inner"));
	CHECK(holds(b, "two", "file") && holds(b, "one/inner", "inner"));
}

static int move_y_into_x(int round)
{
	int at = openat(b, numbered("loop", round), O_PATH);

	return at < 0 ? 2 : renameat(at, "y", at, "x/y") == 0;
}

static void crossing_renames(void)
{
	for (int round = 0; round < ROUNDS / 4; round++) {
		CHECK(!mkdirat(a, numbered("loop", round), 0755));

		int at = openat(a, numbered("loop", round), O_PATH);

		CHECK(!mkdirat(at, "x", 0755) && !mkdirat(at, "y", 0755));

		pid_t child = spawn(move_y_into_x, round);

		usleep(round * 40);

		int moved = renameat(at, "x", at, "y/x") == 0;

		CHECK(moved + exit_status(child) == 1);
		CHECK(!faccessat(at, moved ? "y/x" : "x/y", F_OK, 0) && !close(at));
	}
}

static void unlinked_file_works(void)
{
	int fd = openat(a, "unlinked", O_RDWR | O_CREAT, 0644);
	struct stat stat;
	char found[8];

	CHECK(!unlinkat(a, "unlinked", 0) && !ftruncate(fd, 100) && write(fd, "data", 4) == 4);
	CHECK(!fstat(fd, &stat) && stat.st_nlink == 0 && stat.st_size == 100);

	int again = open(numbered("/proc/self/fd/", fd), O_RDONLY);

	CHECK(!close(fd) && read(again, found, 5) == 5 && !memcmp(found, "data", 5));
	CHECK(!close(again));
}

static void opens_ask_a_server(void)
{
	put(a, "name", "first");
	CHECK(!faccessat(a, "name", F_OK, 0) && !unlinkat(b, "name", 0));
	CHECK(!close(openat(a, "name", O_WRONLY | O_CREAT | O_EXCL, 0644)));

	put(b, "name", "rewritten");
	CHECK(holds(a, "name", "rewritten") && !renameat(b, "name", b, "aside"));
	CHECK_FAILS(openat(a, "name", O_RDONLY), ENOENT);
	put(b, "name", "made");
	CHECK(holds(a, "name", "made") && !renameat2(b, "aside", b, "name", RENAME_EXCHANGE));
	CHECK(holds(a, "name", "rewritten"));

	CHECK(!mkdirat(a, "remade", 0755) && !faccessat(a, "remade/.", F_OK, 0));
	CHECK(!unlinkat(b, "remade", AT_REMOVEDIR) && !mkdirat(b, "remade", 0755));
	put(b, "remade/file", "inside");
	CHECK(holds(a, "remade/file", "inside"));
}

static int keep_replacing(int at)
{
	for (int i = 0; i < ROUNDS; i++) {
		put(at, "draft", "whole");
		CHECK(!renameat(at, "draft", at, "replaced"));
	}
	return 0;
}

static void open_while_replaced(void)
{
	put(a, "replaced", "whole");

	pid_t child = spawn(keep_replacing, b);

	for (int i = 0; i < 2 * ROUNDS; i++)
		CHECK(holds(a, "replaced", "whole"));
	CHECK(exit_status(child) == 0);
}

static void removed_directory_is_empty(void)
{
	CHECK(!mkdirat(a, "gone", 0755));

	int at = openat(a, "gone", O_RDONLY);

	CHECK(!unlinkat(b, "gone", AT_REMOVEDIR));
	CHECK_FAILS(openat(at, "file", O_WRONLY | O_CREAT, 0644), ENOENT);
	CHECK_FAILS(mkdirat(at, "directory", 0755), ENOENT);
	CHECK(!close(openat(at, ".", O_RDONLY)) && !close(at));
}

static int make_as_other_user(int at)
{
	CHECK(!setgid(7) && !setuid(7));
	put(at, "shared/file", "");
	return mkdirat(at, "shared/directory", 0755);
}

static void setgid_is_inherited(void)
{
	struct stat stat;

	CHECK(!mkdirat(a, "shared", 0777) && !fchownat(a, "shared", 0, 42, 0));
	CHECK(!fchmodat(a, "shared", 02777, 0) && exit_status(spawn(make_as_other_user, a)) == 0);
	CHECK(!fstatat(b, "shared/file", &stat, 0) && stat.st_uid == 7 && stat.st_gid == 42);
	CHECK(!(stat.st_mode & S_ISGID) && !fstatat(b, "shared/directory", &stat, 0));
	CHECK(stat.st_gid == 42 && (stat.st_mode & S_ISGID));
}

static void odd_names(void)
{
	char longest[NAME_MAX + 2] = "";
	const char *names[] = {longest, "new\nline", "\xff\xfe\x80"};
	DIR *dir = filled("odd", 0);
	unsigned int seen = 0;

	memset(longest, 'n', NAME_MAX + 1);
	CHECK_FAILS(openat(dirfd(dir), longest, O_WRONLY | O_CREAT, 0644), ENAMETOOLONG);
	longest[NAME_MAX] = '\0';
	for (size_t i = 0; i < ARRAY_SIZE(names); i++)
		put(dirfd(dir), names[i], "");
	for (const struct dirent *entry; (entry = readdir(dir));)
		for (size_t i = 0; i < ARRAY_SIZE(names); i++)
			seen |= (strcmp(entry->d_name, names[i]) == 0) << i;
	CHECK(seen == 7 && !closedir(dir));
}

static int append_lines(int at)
{
	int fd = openat(at, "log", O_WRONLY | O_CREAT | O_APPEND, 0644);

	for (int i = 0; i < FEW; i++)
		CHECK(dprintf(fd, "%c %04d of a line\n", at == a ? 'a' : 'b', i) > 0);
	return close(fd);
}

static void appends_lose_nothing(void)
{
	pid_t child = spawn(append_lines, b);
	int counts[2] = {0};
	char line[64], expected[64];

	CHECK(append_lines(a) == 0 && exit_status(child) == 0);

	FILE *log = fdopen(openat(a, "log", O_RDONLY), "r");

	CHECK(log);
	while (fgets(line, sizeof(line), log)) {
		sprintf(expected, "%c %04d of a line\n", line[0], counts[line[0] == 'b']++);
		CHECK(strcmp(line, expected) == 0);
	}
	CHECK(counts[0] == FEW && counts[1] == FEW && !fclose(log));
}

int main(int argc, char **argv)
{
	if (argc != 3)
		errx(2, "usage: mount_cases DIR SAME-DIR-ON-OTHER-MOUNT");
	a = open(argv[1], O_PATH);
	b = open(argv[2], O_PATH);
	CHECK(a >= 0 && b >= 0);

	unlink_while_listing();
	list_during_churn();
	times_stick();
	directory_times_are_stable();
	file_times_are_stable();
	rename_flags();
	crossing_renames();
	unlinked_file_works();
	opens_ask_a_server();
	open_while_replaced();
	removed_directory_is_empty();
	setgid_is_inherited();
	odd_names();
	appends_lose_nothing();
	return 0;
}
