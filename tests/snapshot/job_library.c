/* Programs on libswitchfs-job. Usage: job_library alone | job_library join 0|1 */
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "include/switchfs_job.h"

#define EXPECT(call, expected) expect(__LINE__, #call, (call), (expected))
#define OPTIONS(...) ((const char *const[]){__VA_ARGS__, NULL})

static char message[512];

static void expect(int line, const char *call, int64_t got, int64_t expected)
{
	if (got == expected)
		return;
	fprintf(stderr, "line %d: %s gave %lld, not %lld; %s\n", line, call, (long long)got,
		(long long)expected, message);
	exit(1);
}

static int start(struct switchfs_job **job, const char *const *options)
{
	return switchfs_job_start(job, options, message, sizeof(message));
}

static int publish(struct switchfs_job *job)
{
	int result = switchfs_job_publish(job, message, sizeof(message));

	switchfs_job_end(job);
	return result;
}

static void create_many(struct switchfs *fs, const char *directory, int count)
{
	char path[64];

	for (int i = 0; i < count; i++) {
		snprintf(path, sizeof(path), "%s/f%d", directory, i);
		EXPECT(switchfs_create(fs, path, 0644), 0);
	}
}

static void play_alone(void)
{
	struct switchfs_stat stat;
	struct switchfs_job *job;

	EXPECT(start(&job, OPTIONS("colour=red")), -EINVAL);
	EXPECT(start(&job, OPTIONS("from=nowhere")), -ENOENT);
	EXPECT(start(&job, OPTIONS("publish=sample")), -EEXIST);

	/* What is written behind is seen by the next call, and is in the snapshot. */
	EXPECT(start(&job, OPTIONS("publish=behind", "type=2", "write-behind=64", "memory=1MiB")),
	       0);
	EXPECT(switchfs_mkdir(switchfs_job_fs(job), "/d", 0755), 0);
	create_many(switchfs_job_fs(job), "/d", 990);
	EXPECT(switchfs_stat(switchfs_job_fs(job), "/d", &stat), 0);
	EXPECT(stat.entries, 990);
	create_many(switchfs_job_fs(job), "", 10);
	EXPECT(publish(job), 0);

	/* One that fails is not lost. */
	EXPECT(start(&job, OPTIONS("from=behind", "publish=dropped", "type=2", "write-behind=64")),
	       0);
	EXPECT(switchfs_create(switchfs_job_fs(job), "/d/f7", 0644), 0);
	EXPECT(publish(job), -EEXIST);
	EXPECT(!strstr(message, "/d/f7"), 0);
}

/* Type I makes most files without a request. They must meet the same checks. */
static void play_direct(void)
{
	struct switchfs_stat stat;
	struct switchfs_job *job;

	EXPECT(start(&job, OPTIONS("from=behind", "publish=dropped", "memory=1MiB")), 0);

	struct switchfs *fs = switchfs_job_fs(job);

	EXPECT(switchfs_mkdir(fs, "/d/e", 0755), 0);
	create_many(fs, "/d/e", 9000);
	EXPECT(switchfs_create(fs, "/d/e/f1", 0644), -EEXIST);
	EXPECT(switchfs_create(fs, "/d/f1", 0644), -EEXIST);
	EXPECT(switchfs_create(fs, "/d/f1/x", 0644), -ENOTDIR);
	EXPECT(switchfs_rename(fs, "/d/e/f1", "/d/e/moved", 0), 0);
	EXPECT(switchfs_create(fs, "/d/e/f1", 0644), 0);
	EXPECT(switchfs_stat(fs, "/d/e", &stat), 0);
	EXPECT(stat.entries, 9001);

	switchfs_set_user(fs, 5, 5, NULL, 0);
	EXPECT(switchfs_create(fs, "/d/e/new", 0644), -EACCES);
	switchfs_set_user(fs, 0, 0, NULL, 0);
	EXPECT(switchfs_chmod(fs, "/d/e", 0777), 0);
	switchfs_set_user(fs, 5, 5, NULL, 0);
	EXPECT(switchfs_create(fs, "/d/e/new", 0640), 0);
	EXPECT(switchfs_stat(fs, "/d/e/new", &stat), 0);
	EXPECT(stat.uid == 5 && stat.mode == 0100640, 1);
	switchfs_set_user(fs, 0, 0, NULL, 0);
	EXPECT(switchfs_rename(fs, "/d", "/elsewhere", 0), 0);
	EXPECT(switchfs_create(fs, "/d/e/late", 0644), -ENOENT);
	switchfs_job_end(job);
}

/* Each of two processes waits for the other's note, and reads it. */
static void play_join(int number)
{
	char own[16], path[32], note[16], got[16] = "";
	struct switchfs_file *file;
	struct switchfs_stat stat;
	struct switchfs_job *job;

	EXPECT(start(&job, OPTIONS("write-behind=32")), 0);

	struct switchfs *fs = switchfs_job_fs(job);

	snprintf(own, sizeof(own), "/met-%d", number);
	snprintf(path, sizeof(path), "%s/note", own);
	snprintf(note, sizeof(note), "from %d\n", number);
	EXPECT(switchfs_mkdir(fs, own, 0755), 0);
	EXPECT(switchfs_open(fs, path, O_WRONLY | O_CREAT, 0644, &file), 0);
	EXPECT(switchfs_pwrite(file, note, strlen(note), 0), 7);
	EXPECT(switchfs_close(file), 0);

	snprintf(path, sizeof(path), "/met-%d/note", !number);
	for (int tries = 0; tries < 2000 && (switchfs_stat(fs, path, &stat) || !stat.size); tries++)
		usleep(10000);
	EXPECT(switchfs_open(fs, path, O_RDONLY, 0, &file), 0);
	EXPECT(switchfs_pread(file, got, sizeof(got), 0), 7);
	EXPECT(got[5], '0' + !number);
	EXPECT(switchfs_close(file), 0);
	create_many(fs, own, 500);
	EXPECT(publish(job), 0);
}

int main(int argc, char **argv)
{
	if (argc == 3) {
		play_join(*argv[2] == '1');
	} else {
		play_alone();
		play_direct();
	}
	return 0;
}
