/*
 * Usage: drive_coherence DIR ROUNDS. One client changes things in every way that a cache could
 * miss. Another reads each many times, before and straight after, and must never see the old state.
 */
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <unistd.h>

#include "tests/rig/drivers/driver.h"

#define READS 12
#define PATHS 4

static struct switchfs *writer, *reader;
static const char *top;

static const char *at(const char *rest)
{
	static char paths[PATHS][256];
	static unsigned int next;
	char *path = paths[next++ % PATHS];

	snprintf(path, sizeof(paths[0]), "%s/%s", top, rest);
	return path;
}

/* The pause outlasts the rest of a loan that was just recalled, so that the next is given. */
static void pause_half_way(int read)
{
	if (read == READS / 2)
		usleep(25000);
}

#define expect_field(rest, field, value)                                                           \
	for (int i = 0; i < READS; pause_half_way(i++)) {                                          \
		struct switchfs_stat seen;                                                         \
                                                                                                   \
		must(switchfs_stat(reader, at(rest), &seen));                                      \
		expect(seen.field, value);                                                         \
	}

static void expect_error(const char *rest, int error)
{
	for (int i = 0; i < READS; i++)
		expect(switchfs_stat(reader, at(rest), &(struct switchfs_stat){0}), error);
}

static void expect_entries(const char *rest, int count)
{
	expect_field(rest, entries, count);
	for (int i = 0; i < READS; i++) {
		struct switchfs_dirent entry;
		struct switchfs_dir *dir;
		int listed = 0;

		must(switchfs_opendir(reader, at(rest), &dir));
		while (switchfs_readdir(dir, &entry) == 1)
			listed++;
		switchfs_closedir(dir);
		expect(listed, count);
	}
}

static void change_a_file(void)
{
	struct switchfs_file *file;

	must(switchfs_create(writer, at("a/b/file"), 0644));
	expect_field("a/b/file", mode, 0100644);
	must(switchfs_chmod(writer, at("a/b/file"), 0600));
	expect_field("a/b/file", mode, 0100600);
	must(switchfs_open(writer, at("a/b/file"), O_WRONLY, 0, &file));
	expect_field("a/b/file", size, 0);
	expect(switchfs_pwrite(file, "text", 4, 0), 4);
	must(switchfs_close(file));
	expect_field("a/b/file", size, 4);
	must(switchfs_open(writer, at("a/b/file"), O_WRONLY | O_TRUNC, 0, &file));
	must(switchfs_close(file));
	expect_field("a/b/file", size, 0);
}

static void change_names(void)
{
	expect_entries("a/b", 1);
	must(switchfs_link(writer, at("a/b/file"), at("a/b/link")));
	expect_field("a/b/file", nlink, 2);
	expect_field("a/b/link", nlink, 2);
	expect_entries("a/b", 2);
	must(switchfs_symlink(writer, "link", at("a/b/soft")));
	expect_entries("a/b", 3);
	expect_field("a/b/soft", nlink, 2);
	must(switchfs_rename(writer, at("a/b/link"), at("a/moved"), 0));
	expect_error("a/b/link", -ENOENT);
	expect_error("a/b/soft", -ENOENT);
	expect_field("a/moved", nlink, 2);
	must(switchfs_unlink(writer, at("a/moved")));
	expect_field("a/b/file", nlink, 1);
	expect_error("a/moved", -ENOENT);
	must(switchfs_unlink(writer, at("a/b/soft")));
	expect_entries("a/b", 1);
}

static void change_the_path(void)
{
	must(switchfs_chmod(writer, at("a"), 0700));
	expect_error("a/b/file", -EACCES);
	must(switchfs_chmod(writer, at("a"), 0755));
	expect_field("a/b/file", nlink, 1);
	must(switchfs_utimens(writer, at("a/b"), 5, 7));
	expect_field("a/b", mtime_ns, 7);
	must(switchfs_rename(writer, at("a"), at("z"), 0));
	expect_error("a/b/file", -ENOENT);
	expect_field("z/b/file", nlink, 1);
	must(switchfs_unlink(writer, at("z/b/file")));
	expect_error("z/b/file", -ENOENT);
	expect_entries("z/b", 0);
	must(switchfs_rmdir(writer, at("z/b")));
	expect_error("z/b", -ENOENT);
	must(switchfs_rmdir(writer, at("z")));
}

int main(int argc, char **argv)
{
	if (argc != 3)
		errx(2, "usage: drive_coherence DIR ROUNDS");
	top = argv[1];
	writer = connect_from("client1");
	reader = connect_from("client0");
	must(switchfs_set_user(reader, 1000, 1000, NULL, 0));
	must(switchfs_mkdir(writer, top, 0755));
	for (uint64_t rounds = parse_number(argv[2]); rounds; rounds--) {
		must(switchfs_mkdir(writer, at("a"), 0755));
		must(switchfs_mkdir(writer, at("a/b"), 0755));
		change_a_file();
		change_names();
		change_the_path();
	}
	switchfs_disconnect(reader);
	switchfs_disconnect(writer);
	return 0;
}
