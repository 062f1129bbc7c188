/* Names a benchmark's items, finds them and makes them. */
#include "bench/workload.h"

#include <errno.h>
#include <sodium.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "bench/pipeline.h"

#define NAME_BYTES sizeof("f-4294967295-4294967295")
#define SUFFIX_BYTES (sizeof("/dir-4294967295/") + NAME_BYTES)

struct item_name {
	uint32_t run; /* 0: none was found */
	uint32_t number;
};

struct pass {
	struct workload *workload;
	uint32_t opcode;
	bool only_missing;
	uint64_t next;
	uint64_t entries;
};

char *append_number(char *end, uint32_t number)
{
	char digits[10];
	int count = 0;

	do
		digits[count++] = (char)('0' + number % 10);
	while (number /= 10);
	while (count)
		*end++ = digits[--count];
	*end = '\0';
	return end;
}

static void write_name(const struct workload *workload, struct item_name name, char *out)
{
	out = append_number(stpcpy(out, workload->of_directories ? "d-" : "f-"), name.run);
	append_number(stpcpy(out, "-"), name.number);
}

char *workload_directory(const struct workload *workload, uint64_t item, char path[PATH_MAX])
{
	const struct bench *bench = workload->bench;
	char *end = stpcpy(path, workload->root);

	if (!workload->has_subdirectories)
		return end;
	return append_number(stpcpy(end, "/dir-"), item % bench->dirs);
}

static bool was_found(const struct workload *workload, uint64_t item)
{
	return workload->found && workload->found[item].run;
}

static bool next_item(void *context, struct switchfs_op *op, char path[PATH_MAX])
{
	struct pass *pass = context;
	const struct workload *workload = pass->workload;
	struct item_name name;

	while (pass->only_missing && pass->next < workload->end && was_found(workload, pass->next))
		pass->next++;
	if (pass->next == workload->end)
		return false;
	name = was_found(workload, pass->next) ? workload->found[pass->next]
					       : (struct item_name){workload->run, pass->next};
	path = workload_directory(workload, pass->next++ / (workload->bench->burst ?: 1), path);
	write_name(workload, name, stpcpy(path, "/"));
	op->opcode = pass->opcode;
	op->mode = workload->of_directories ? 0755 : 0644;
	return true;
}

static int check_item(void *context, const struct switchfs_op *op)
{
	bool wanted = ((struct pass *)context)->workload->of_directories;

	if (op->result || op->opcode != SWITCHFS_STAT)
		return op->result;
	if (S_ISDIR(op->stat.mode) != wanted)
		return wanted ? -ENOTDIR : -EISDIR;
	return 0;
}

bool workload_run(struct workload *workload, enum switchfs_opcode opcode, bool unmetered)
{
	struct pass pass = {.workload = workload, .opcode = opcode, .next = workload->first};

	return pipeline_run(workload->bench,
			    &(struct pipeline){&pass, next_item, check_item, unmetered});
}

static bool next_directory(void *context, struct switchfs_op *op, char path[PATH_MAX])
{
	struct pass *pass = context;

	if (pass->next == pass->workload->bench->dirs)
		return false;
	workload_directory(pass->workload, pass->next++, path);
	op->opcode = pass->opcode;
	op->mode = 0755;
	return true;
}

static int check_directory(void *context, const struct switchfs_op *op)
{
	if (!op->result)
		((struct pass *)context)->entries += op->stat.entries;
	return op->result == -EEXIST ? 0 : op->result;
}

static bool each_directory(struct pass *pass)
{
	return pipeline_run(pass->workload->bench,
			    &(struct pipeline){pass, next_directory, check_directory, true});
}

bool workload_count_entries(struct workload *workload, uint64_t *entries)
{
	struct pass pass = {.workload = workload,
			    .opcode = workload->bench->target->counts_entries ? SWITCHFS_STAT
									      : TARGET_LIST};
	bool counted = each_directory(&pass);

	*entries = pass.entries;
	return counted;
}

bool workload_end(struct workload *workload, bool went_well, uint64_t *entries)
{
	bool defers = workload->bench->target->counts_entries;

	went_well = went_well && (!defers || workload_count_entries(workload, entries));
	bench_end(workload->bench);
	return went_well && (defers || workload_count_entries(workload, entries));
}

static bool make_directories(struct workload *workload)
{
	return each_directory(&(struct pass){.workload = workload, .opcode = SWITCHFS_MKDIR});
}

bool workload_open(struct workload *workload, struct bench *bench, bool of_directories)
{
	int result = strlen(bench->path) + SUFFIX_BYTES > PATH_MAX
			     ? -ENAMETOOLONG
			     : target_make_path(bench->target, bench->path);

	*workload = (struct workload){.bench = bench,
				      .root = bench->path,
				      .has_subdirectories = bench->dirs > 1,
				      .of_directories = of_directories,
				      .run = 1 + randombytes_uniform(UINT32_MAX),
				      .end = bench->ops};
	return bench_check(bench, bench->path, result) &&
	       (bench->dirs == 1 || make_directories(workload));
}

bool workload_open_below(struct workload *workload, struct bench *bench, const char *root)
{
	*workload = (struct workload){.bench = bench, .root = root, .has_subdirectories = true};
	return make_directories(workload);
}

void workload_close(struct workload *workload)
{
	free(workload->found);
}

/* A name is ours if writing it gives the same bytes again. */
static bool adopt(void *context, const struct switchfs_dirent *entry)
{
	struct pass *pass = context;
	struct workload *workload = pass->workload;
	char written[NAME_BYTES], *end;
	struct item_name name;

	if (entry->name[1] != '-' ||
	    (entry->type && S_ISDIR(entry->type) != workload->of_directories))
		return true;
	name.run = strtoul(entry->name + 2, &end, 10);
	name.number = *end ? strtoul(end + 1, NULL, 10) : 0;
	write_name(workload, name, written);
	if (!name.run || strcmp(written, entry->name) != 0)
		return true;
	workload->found[pass->next] = name;
	pass->next += workload->bench->dirs;
	return pass->next < workload->bench->ops;
}

bool workload_prepare(struct workload *workload)
{
	struct pass making = {.workload = workload,
			      .only_missing = true,
			      .opcode =
				      workload->of_directories ? SWITCHFS_MKDIR : SWITCHFS_CREATE};
	struct bench *bench = workload->bench;
	uint64_t missing = 0;
	char path[PATH_MAX];
	bool made;

	workload->found = must_alloc(bench->ops * sizeof(*workload->found));
	/* What a client finds among others may be theirs. */
	for (uint64_t item = 0; item < min_u64(bench->dirs, bench->ops) && !bench->meet; item++) {
		struct pass finding = {.workload = workload, .next = item};

		workload_directory(workload, item, path);
		if (!bench_check(bench, path,
				 bench->target->list(bench->target, path, adopt, &finding)))
			return false;
	}
	for (uint64_t item = 0; item < bench->ops; item++)
		missing += !was_found(workload, item);
	meter_start(&bench->meter, "prepare", missing);
	made = pipeline_run(bench, &(struct pipeline){&making, next_item, check_item, false});
	meter_stop(&bench->meter);
	meter_start(&bench->meter, "prepare", 0); /* none of this is a result */
	return made;
}
