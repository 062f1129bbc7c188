/* A job's creates and lookups, through the blocking calls of its library. It needs no cluster. */
#pragma once

#include "snapshot/job/options.h"

struct job_bench {
	bool creates;
	uint64_t ops;
	uint64_t files; /* that an earlier run has made, among which the lookups are */

	uint64_t start_us;	     /* until the job serves */
	uint64_t elapsed_us, cpu_us; /* of the operations; creates include start and publishing */
	uint64_t peak_rss_bytes;
};

int bench_job(struct job_bench *bench, const struct job_options *options, struct error *error);
