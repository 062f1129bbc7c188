/* Allocation that cannot fail, and the system's clocks. */
#include "common/base/util.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

static void *checked(void *memory, size_t size)
{
	if (!memory) {
		fprintf(stderr, "switchfs: cannot allocate %zu bytes: out of memory\n", size);
		abort();
	}
	return memory;
}

void *must_alloc(size_t size)
{
	return checked(calloc(1, size ? size : 1), size);
}

void *must_realloc(void *memory, size_t size)
{
	return checked(realloc(memory, size ? size : 1), size);
}

static int64_t read_clock_ns(clockid_t clock)
{
	struct timespec now;

	clock_gettime(clock, &now);
	return now.tv_sec * NS_PER_S + now.tv_nsec;
}

char *must_copy(const char *text)
{
	size_t size = strlen(text) + 1;

	return memcpy(must_alloc(size), text, size);
}

uint64_t clock_monotonic_us(void)
{
	return read_clock_ns(CLOCK_MONOTONIC) / NS_PER_US;
}

int64_t clock_real_ns(void)
{
	return read_clock_ns(CLOCK_REALTIME);
}
