/* A user's trace: its steps, what must exist before them, and which must wait for which. */
#pragma once

#include "bench/bench.h"
#include "bench/replay/sheet.h"
#include "common/base/idmap.h"

/* A list of steps, linked through the trace's `links`. 0 ends it. */
struct step_link {
	uint32_t step, next;
};

struct step {
	const char *name, *path, *to;
	uint32_t opcode;
	int expected; /* 0, or the error that the steps before it make certain */
	uint64_t size, time_ns;
	uint32_t waits_for; /* so many steps */
	uint32_t followers;
};

/* A place in the tree, as it is after the steps so far. */
struct spot {
	struct idmap_node node;
	struct spot *parent;
	enum {
		SPOT_UNSEEN,
		SPOT_MISSING,
		SPOT_UNTYPED, /* it exists, and is a file unless a later step shows otherwise */
		SPOT_FILE,
		SPOT_DIRECTORY,
	} state;
	bool is_initial;    /* what is here now was there before the first step */
	bool was_directory; /* and this describes what was, if there is an initial_path */
	char *initial_path, *name;
	uint64_t size, initial_size;
	uint32_t children;
	uint32_t changer; /* the last step that changed it, from 1 */
	uint32_t users;	  /* the steps that have relied on it since */
};

struct trace {
	struct sheet sheet;
	bool is_timed;
	struct step *steps;
	size_t count;
	struct step_link *links;
	size_t link_count;
	struct idmap names;
	struct spot **spots; /* parents before their first children; the root first */
	size_t spot_count;
};

/* Errors start with "PATH:LINE: ". Free the trace after a failure too. */
int trace_load(struct trace *trace, const char *path, bool is_timed, struct error *error);
void trace_free(struct trace *trace);

/* As CSV, in the plainest form that loads. */
void trace_write(const struct trace *trace, FILE *file);

/* Follows the step through the tree, and orders it after those it depends on. 0 or an errno. */
int trace_add_step(struct trace *trace, struct step *step);

/* Uses the trace up. */
void bench_replay(struct bench *bench, struct trace *trace);
