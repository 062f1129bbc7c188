/* What libswitchfs promises beyond single calls on paths: open files, listings and submit. */
#include <err.h>
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>

#include "include/switchfs.h"

#define MANY SWITCHFS_MAX_IN_FLIGHT

#define expect(actual, expected) expect_at(actual, expected, #actual, __LINE__)
#define must(call) expect_at(call, 0, #call, __LINE__)

static void expect_at(long long actual, long long expected, const char *text, int line)
{
	if (actual != expected)
		errx(1, "line %d: %s is %lld, expected %lld", line, text, actual, expected);
}

static void open_file_outlives_its_name(struct switchfs *fs)
{
	struct switchfs_file *file, *again;
	struct switchfs_stat before, after;

	must(switchfs_mkdir(fs, "/open", 0755));
	expect(switchfs_open(fs, "/open/f", O_ACCMODE | O_CREAT, 0600, &file), -EINVAL);
	must(switchfs_open(fs, "/open/f", O_RDWR | O_CREAT, 0600, &file));
	must(switchfs_open(fs, "/open/f", O_RDONLY, 0, &again));
	must(switchfs_fstat(file, &before));
	must(switchfs_unlink(fs, "/open/f"));
	must(switchfs_close(again));

	must(switchfs_create(fs, "/open/f", 0644));
	must(switchfs_stat(fs, "/open/f", &after));
	expect(after.ino != before.ino, 1);
	must(switchfs_unlink(fs, "/open/f"));
	must(switchfs_rmdir(fs, "/open"));

	must(switchfs_fstat(file, &after));
	expect(after.ino, before.ino);
	expect(after.mode, before.mode);
	expect(after.nlink, 0);
	must(switchfs_fsync(file));
	must(switchfs_close(file));
}

static void fill_to_the_limit(struct switchfs *fs)
{
	static struct switchfs_op ops[MANY + 1];
	static char paths[MANY + 1][32];
	struct switchfs_op *done[100];

	expect(switchfs_reap(fs, done, 100, -1), 0);
	expect(switchfs_submit(fs, &(struct switchfs_op){.opcode = 99, .path = "/"}), -EINVAL);
	for (int i = 0; i <= MANY; i++) {
		sprintf(paths[i], "/many/%d", i);
		ops[i] = (struct switchfs_op){SWITCHFS_CREATE, 0640, .path = paths[i]};
		expect(switchfs_submit(fs, &ops[i]), i < MANY ? 0 : -EAGAIN);
	}
	must(switchfs_stat(fs, "/", &ops[MANY].stat));

	int reaped = 0;

	for (int count; (count = switchfs_reap(fs, done, 100, -1)) > 0; reaped += count) {
		expect(count <= 100, 1);
		for (int i = 0; i < count; i++) {
			must(done[i]->result);
			expect(done[i]->stat.mode & 0777, 0640);
			expect(done[i]->user == NULL, 1);
			done[i]->user = fs;
		}
	}
	expect(reaped, MANY);
}

static void failure_comes_as_the_result(struct switchfs *fs)
{
	struct switchfs_op *done, op = {SWITCHFS_CREATE, .path = "/many/0"};

	must(switchfs_submit(fs, &op));
	expect(switchfs_reap(fs, &done, 1, -1), 1);
	expect(done == &op, 1);
	expect(op.result, -EEXIST);
}

/* As tar does. The creates are still in change-logs, and must not land on top of the time. */
static void time_is_set_after_filling(struct switchfs *fs)
{
	struct switchfs_stat stat;

	must(switchfs_mkdir(fs, "/many", 0755));
	fill_to_the_limit(fs);
	must(switchfs_utimens(fs, "/many", 5, 7));
	must(switchfs_sync(fs, "/many"));
	must(switchfs_stat(fs, "/many", &stat));
	expect(stat.entries, MANY);
	expect(stat.mtime_ns, 7);

	must(switchfs_utimens(fs, "/many", SWITCHFS_TIME_OMIT, INT64_MAX));
	must(switchfs_create(fs, "/many/last", 0644));
	must(switchfs_unlink(fs, "/many/last"));
	must(switchfs_stat(fs, "/many", &stat));
	expect(stat.mtime_ns > 7 && stat.mtime_ns < INT64_MAX, 1);
	expect(stat.atime_ns, 5);
}

/* As rm -r does. A name that came twice would fail to unlink. */
static void unlink_while_listing(struct switchfs *fs)
{
	struct switchfs_dirent entry;
	struct switchfs_dir *directory;
	int count = 0, result;

	must(switchfs_opendir(fs, "/many", &directory));
	for (; (result = switchfs_readdir(directory, &entry)) > 0; count++) {
		char path[512];

		sprintf(path, "/many/%s", entry.name);
		must(switchfs_unlink(fs, path));
	}
	must(result);
	must(switchfs_readdir(directory, &entry));
	switchfs_closedir(directory);
	expect(count, MANY);
	must(switchfs_rmdir(fs, "/many"));
}

int main(void)
{
	uint32_t groups[SWITCHFS_MAX_GROUPS + 1] = {0};
	struct switchfs *fs;
	char message[256];

	expect(switchfs_connect(&fs, "/no/such/file", NULL, 0), -ENOENT);
	if (switchfs_connect(&fs, NULL, message, sizeof(message)))
		errx(1, "%s", message);
	expect(switchfs_set_user(fs, 0, 0, groups, SWITCHFS_MAX_GROUPS + 1), -EINVAL);
	must(switchfs_set_user(fs, 0, 0, groups, SWITCHFS_MAX_GROUPS));

	open_file_outlives_its_name(fs);
	time_is_set_after_filling(fs);
	failure_comes_as_the_result(fs);
	unlink_while_listing(fs);
	switchfs_disconnect(fs);
	return 0;
}
