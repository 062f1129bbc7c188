/* What surrounds every benchmark's timed part. */
#include "bench/bench.h"

#include <errno.h>
#include <inttypes.h>
#include <sodium.h>
#include <string.h>
#include <time.h>

#define OWN_NAME_BYTES 128 /* leaves room for the names below */

volatile sig_atomic_t bench_interrupted;

bench_fn *bench_find(const char *name)
{
	static const struct {
		const char *name;
		bench_fn *run;
	} all[] = {
		{"create", bench_create},     {"delete", bench_delete},
		{"mkdir", bench_mkdir},	      {"rmdir", bench_rmdir},
		{"stat", bench_stat},	      {"statdir", bench_statdir},
		{"readdir", bench_readdir},   {"datacenter", bench_datacenter},
		{"training", bench_training}, {"thumbnail", bench_thumbnail},
		{"write", bench_write},	      {"hotspot", bench_hotspot},
		{"spotify", bench_spotify},
	};

	for (size_t i = 0; i < ARRAY_SIZE(all); i++)
		if (!strcmp(all[i].name, name))
			return all[i].run;
	return NULL;
}

bool bench_check(struct bench *bench, const char *path, int result)
{
	if (result)
		meter_fail(&bench->meter, path,
			   result == -EBADMSG ? "the data is not what was written"
			   : bench->fs	      ? path_failure(bench->fs, result)
					      : strerror(-result));
	return !result;
}

bool bench_check_count(struct bench *bench, const char *path, uint64_t found, uint64_t expected)
{
	char cause[96];

	if (found == expected)
		return true;
	snprintf(cause, sizeof(cause), "%" PRIu64 " entries where %" PRIu64 " were expected", found,
		 expected);
	meter_fail(&bench->meter, path, cause);
	return false;
}

bool bench_make_own(struct bench *bench, const char *kind, char path[PATH_MAX])
{
	int size =
		snprintf(path, PATH_MAX, "%s/%s-%" PRIu32, bench->path, kind, randombytes_random());

	return bench_check(bench, bench->path,
			   size > PATH_MAX - OWN_NAME_BYTES
				   ? -ENAMETOOLONG
				   : target_make_path(bench->target, bench->path)) &&
	       bench_check(bench, path, target_do(bench->target, SWITCHFS_MKDIR, path, NULL));
}

static uint64_t own_cpu_us(void)
{
	struct timespec used;

	clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &used);
	return used.tv_sec * US_PER_S + used.tv_nsec / NS_PER_US;
}

static bool meet(struct bench *bench)
{
	return !bench->meet || bench->meet(bench);
}

static bool read_cost(struct bench *bench, bool is_end)
{
	return !bench->cost ||
	       bench_check(bench, "status", cost_read(bench->cost, bench->fs, is_end));
}

bool bench_begin(struct bench *bench, const char *label, uint64_t total)
{
	if (!meet(bench) || !read_cost(bench, false) || !meet(bench))
		return false;
	bench->is_timing = true;
	bench->cpu_us = own_cpu_us();
	meter_start(&bench->meter, label, total);
	return true;
}

void bench_end(struct bench *bench)
{
	meter_stop(&bench->meter);
	bench->cpu_us = own_cpu_us() - bench->cpu_us;
	bench->is_timing = false;
	if (!bench->meter.errors && meet(bench))
		read_cost(bench, true);
}
