/* Reads the process's memory and CPU time from the kernel. */
#include "common/io/usage.h"

#include <stdio.h>
#include <stdlib.h>
#include <sys/statvfs.h>
#include <time.h>
#include <unistd.h>

static uint64_t rss_bytes(void)
{
	FILE *file = fopen("/proc/self/statm", "re");
	char line[128], *resident = NULL;

	if (!file)
		return 0;
	if (fgets(line, sizeof(line), file))
		resident = strchr(line, ' ');
	fclose(file);
	return resident ? strtoull(resident, NULL, 10) * getpagesize() : 0;
}

void usage_add(struct status *status)
{
	struct timespec cpu = {0};

	clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &cpu);
	status_add(status, "rss_bytes", COUNTER_MAX, rss_bytes(), "Resident memory");
	status_count(status, "cpu_us", COUNTER_MAX, cpu.tv_sec * US_PER_S + cpu.tv_nsec / NS_PER_US,
		     "CPU time of the process");
}

void usage_add_disk(struct status *status, const char *path)
{
	struct statvfs disk;

	if (statvfs(path, &disk))
		return;
	status_add(status, "total_bytes", COUNTER_MAX, disk.f_blocks * disk.f_frsize,
		   "Size of the file system that holds the store");
	status_add(status, "available_bytes", COUNTER_MIN, disk.f_bavail * disk.f_frsize,
		   "Room that is left there");
}
