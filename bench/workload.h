/*
 * The directories and names that a benchmark works on. Item i lies in directory i / burst % dirs.
 * Its name is f-RUN-NUMBER for a file and d-RUN-NUMBER for a directory, where RUN is random, so
 * runs never collide, and other people's names are never touched.
 */
#pragma once

#include "bench/bench.h"

struct workload {
	struct bench *bench;
	const char *root;
	bool has_subdirectories;
	bool of_directories;
	uint32_t run;
	uint64_t first, end;	 /* the items that a pass covers: at first, --ops of them */
	struct item_name *found; /* by item: a name that an earlier run left; may be NULL */
};

/* Each returns false after counting an error. */

/* Makes the directories. Call workload_close() after a failure too. */
bool workload_open(struct workload *workload, struct bench *bench, bool of_directories);
/* The same with the directories below another root, even if there is only one. */
bool workload_open_below(struct workload *workload, struct bench *bench, const char *root);
void workload_close(struct workload *workload);

/* Sees to it that every item exists: takes what earlier runs left, and makes the rest. */
bool workload_prepare(struct workload *workload);

/* Runs an operation on each item. */
bool workload_run(struct workload *workload, enum switchfs_opcode opcode, bool unmetered);

/* Sums the directories' entry counts, which makes all their deferred updates land. */
bool workload_count_entries(struct workload *workload, uint64_t *entries);

/*
 * Ends the timed part and, if that went well, counts the entries. The clock covers the count if the
 * target defers updates until then, but not if the target has to list its directories for it.
 */
bool workload_end(struct workload *workload, bool went_well, uint64_t *entries);

/* Writes a number, and returns its end. snprintf() would take a noticeable share of a create. */
char *append_number(char *end, uint32_t number);

/* Writes the path of the item's directory, and returns its end. */
char *workload_directory(const struct workload *workload, uint64_t item, char path[PATH_MAX]);
