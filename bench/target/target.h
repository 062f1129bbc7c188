/* What a benchmark runs on: libswitchfs, a directory of this machine, or libcephfs. */
#pragma once

#include <limits.h>

#include "bench/paths.h"
#include "common/base/error.h"

#define TARGET_MAX_THREADS 256
#define CONTENT_BYTES MIB

/* Beside the library's opcodes. The first three open a file, and close it again. */
enum {
	TARGET_OPEN = 64,
	TARGET_READ,  /* the first `size` bytes; -EBADMSG unless they are what a write stores */
	TARGET_WRITE, /* as many; it makes the file if need be */
	TARGET_LIST,  /* counts the names into stat.entries */
};

/* All targets take those, and STAT, CREATE, UNLINK, MKDIR, RMDIR, RENAME and CHMOD. */
struct target_op {
	struct switchfs_op op;
	uint64_t size;
	uint32_t calls; /* the operations that it counts as */
	uint64_t note;	/* for the workload */
	char path[PATH_MAX], other[PATH_MAX];
};

struct bench_target {
	/* Sets the result. Threads may call it at once, unless the target has submit(). */
	void (*call)(struct bench_target *target, struct target_op *op);
	int (*list)(struct bench_target *target, const char *path, path_visit_fn *visit,
		    void *context);
	void (*close)(struct bench_target *target);

	/* Only if it keeps many operations in flight. reap() may end early, and with none. */
	int (*submit)(struct bench_target *target, struct target_op *op);
	size_t (*reap)(struct bench_target *target, struct target_op **ended, size_t max,
		       uint64_t deadline_ns);

	bool counts_entries; /* in the stat of a directory */
};

/* The connection stays the caller's. */
struct bench_target *target_of_library(struct switchfs *fs);
struct bench_target *target_of_posix(void);
/* The cluster of $CEPH_CONF. NULL after an error. */
struct bench_target *target_of_cephfs(struct error *error);

static inline struct target_op *target_op_of(const struct switchfs_op *op)
{
	return container_of(op, struct target_op, op);
}

/* One operation that needs only a path. The attributes may be NULL. */
int target_do(struct bench_target *target, uint32_t opcode, const char *path,
	      struct switchfs_stat *attributes);

/* Like `mkdir -p`. */
int target_make_path(struct bench_target *target, const char *path);

/* The CONTENT_BYTES that every file repeats. They do not compress. */
const uint8_t *target_content(void);
