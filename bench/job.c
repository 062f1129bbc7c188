/* The files are /f-N, in one directory. Each rank makes its own range of them. */
#include "bench/job.h"

#include <errno.h>
#include <sys/resource.h>

#include "bench/random.h"
#include "client/embedding.h"
#include "snapshot/job/job.h"

/* snprintf() would take a tenth of a create's time. */
static const char *name_of(char name[32], uint64_t number)
{
	char *at = name + 31;

	for (*at = '\0'; at == name + 31 || number; number /= 10)
		*--at = (char)('0' + number % 10);
	return memcpy(at - 3, "/f-", 3);
}

static int create(struct switchfs *fs, const struct job_bench *bench, uint64_t first,
		  struct error *error)
{
	struct switchfs_stat before, after = {0};
	int result = switchfs_stat(fs, "/", &before);
	char name[32];

	for (uint64_t i = 0; i < bench->ops && !result; i++)
		result = switchfs_create(fs, name_of(name, first + i), 0644);
	if (connection_catch_up(fs, error))
		return -EIO;
	result = result ?: switchfs_stat(fs, "/", &after);
	if (result)
		return error_errno(error, -result, "creating files");
	if (after.entries != before.entries + bench->ops)
		return error_set(error, EIO, "%" PRIu64 " entries where %" PRIu64 " were expected",
				 after.entries, before.entries + bench->ops);
	return 0;
}

static int look_up(struct switchfs *fs, const struct job_bench *bench, struct error *error)
{
	struct switchfs_stat stat;
	uint64_t random = 1;
	char name[32];

	for (uint64_t i = 0; i < bench->ops; i++) {
		const char *path = name_of(name, random_next(&random) % bench->files);
		int result = switchfs_stat(fs, path, &stat);

		if (result || mode_type(stat.mode) != TYPE_FILE)
			return error_errno(error, result ? -result : EISDIR, "%s", path);
	}
	return 0;
}

static uint64_t cpu_us(struct job_bench *bench)
{
	struct rusage usage;

	getrusage(RUSAGE_SELF, &usage);
	bench->peak_rss_bytes = usage.ru_maxrss * KIB;
	return (usage.ru_utime.tv_sec + usage.ru_stime.tv_sec) * US_PER_S + usage.ru_utime.tv_usec +
	       usage.ru_stime.tv_usec;
}

int bench_job(struct job_bench *bench, const struct job_options *options, struct error *error)
{
	uint64_t began_us = clock_monotonic_us(), began_cpu_us = cpu_us(bench);
	struct switchfs_job *job;
	int result = private_job_start(&job, options, error);

	if (result)
		return result;
	bench->start_us = clock_monotonic_us() - began_us;
	if (bench->creates) {
		result = create(switchfs_job_fs(job), bench, options->rank * bench->ops, error);
		result = result ?: private_job_publish(job, error);
	} else {
		began_us += bench->start_us;
		began_cpu_us = cpu_us(bench);
		result = look_up(switchfs_job_fs(job), bench, error);
	}
	bench->elapsed_us = clock_monotonic_us() - began_us;
	bench->cpu_us = cpu_us(bench) - began_cpu_us;
	switchfs_job_end(job);
	return result < 0 ? result : 0;
}
