/*
 * A job that makes a thousand files and a note, in a namespace of its own, and publishes them. Each
 * argument is an option:
 *
 *   cc job.c $(pkg-config --cflags --libs switchfs-job) -o job && ./job publish=thousand
 */
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <switchfs_job.h>

static int work(struct switchfs *fs)
{
	static const char note[] = "Hello from a job\n";
	struct switchfs_file *file;
	char path[32];
	int result = 0;

	for (int number = 0; number < 1000 && !result; number++) {
		snprintf(path, sizeof(path), "/file-%d", number);
		result = switchfs_create(fs, path, 0644);
	}
	if (!result)
		result = switchfs_open(fs, "/note", O_WRONLY | O_CREAT | O_TRUNC, 0644, &file);
	if (result)
		return result;

	int64_t written = switchfs_pwrite(file, note, strlen(note), 0);

	result = switchfs_close(file);
	return written < 0 ? (int)written : result;
}

int main(int argc, char **argv)
{
	struct switchfs_job *job;
	char message[512];
	int result = switchfs_job_start(&job, (const char *const *)argv + (argc > 0), message,
					sizeof(message));

	if (!result) {
		result = work(switchfs_job_fs(job));
		if (result)
			snprintf(message, sizeof(message), "%s", strerror(-result));
		else
			result = switchfs_job_publish(job, message, sizeof(message));
		switchfs_job_end(job);
	}
	if (result)
		fprintf(stderr, "%s\n", message);
	return result != 0;
}
