/* The stack of open directories, and of the subdirectories that each has yet to enter. */
#include "cli/shared/descent.h"

#include <stdlib.h>
#include <unistd.h>

#include "bench/paths.h"
#include "cli/cli.h"
#include "common/io/scratch.h"
#include "fsck/sorter.h"

#define SORTER_BYTES (16 * MIB)
#define NAME_SLOT_BYTES (NAME_MAX_BYTES + 1)
#define SHOWN_BYTES 1000 /* of each end of a long path */

struct level {
	struct level *above;
	struct remote directory;
	size_t path_bytes;
	uint64_t next, end; /* its subdirectories' slots in the scratch file */
};

struct stack {
	struct descent *descent;
	struct level *level;
	struct workspace workspace;
	struct error error;
	int names_fd;
};

void descent_report(const char *top, const char *path, const char *message)
{
	size_t size = strlen(path), top_size = strlen(top);
	bool is_long = size > 2 * SHOWN_BYTES;

	while (top_size && top[top_size - 1] == '/')
		top_size--;
	cli_fail("%.*s%.*s%s%s: %s", (int)top_size, top,
		 is_long		 ? SHOWN_BYTES
		 : size == 1 && top_size ? 0
					 : (int)size,
		 path, is_long ? "..." : "", is_long ? path + size - SHOWN_BYTES : "", message);
}

static void note(struct descent *descent, int result)
{
	if (result >= 0 || remote_has_vanished(result))
		return;
	descent_report(descent->top, descent->path, path_failure(descent->fs, result));
	descent->failures++;
	descent->stops |= path_failure_is_final(result);
}

static void fail_scratch(struct stack *stack, int code)
{
	stack->workspace.failure = scratch_error(&stack->error, code);
}

static bool goes_on(const struct stack *stack)
{
	return !stack->descent->stops && !stack->workspace.failure;
}

static int add_name(void *sorter, const char *name, uint8_t type)
{
	struct fact fact = {.id = type == TYPE_DIRECTORY};

	fact_set_bytes(&fact, (struct bytes){name, strlen(name)});
	sorter_add(sorter, &fact);
	return 0;
}

/* True if it is a directory to enter. One that has replaced a file since the listing is too new. */
static bool visit_name(struct stack *stack, const char *name, bool may_enter, struct remote *found)
{
	struct descent *descent = stack->descent;
	struct level *level = stack->level;
	int result = -ENAMETOOLONG;

	sprintf(descent->path + level->path_bytes, "/%s", name);
	if (level->path_bytes + 1 + strlen(name) <= DESCENT_MAX_PATH_BYTES)
		result = remote_look_up(descent->fs, &level->directory, name, found,
					descent->target);
	if (!result && (may_enter || !remote_is(found, TYPE_DIRECTORY)))
		result = descent->visit(descent, found);
	note(descent, result);
	return !result && remote_is(found, TYPE_DIRECTORY);
}

static void put_off(struct stack *stack, const char name[NAME_SLOT_BYTES])
{
	ssize_t size = pwrite(stack->names_fd, name, NAME_SLOT_BYTES,
			      stack->level->end++ * NAME_SLOT_BYTES);

	if (size != NAME_SLOT_BYTES)
		fail_scratch(stack, size < 0 ? errno : ENOSPC);
}

static void enter(struct stack *stack, const struct remote *directory)
{
	struct descent *descent = stack->descent;
	struct sorter *sorter = sorter_new(&stack->workspace, BY_NAME);
	struct level *level = must_alloc(sizeof(*level)), *above = stack->level;
	struct remote found;
	struct fact fact;

	*level = (struct level){.above = above, .directory = *directory};
	if (above) {
		level->path_bytes = strlen(descent->path);
		level->next = level->end = above->end;
	}
	stack->level = level;
	note(descent, remote_list(descent->fs, &level->directory, add_name, sorter));
	for (int is_directory = 0; is_directory <= 1; is_directory++) {
		while (goes_on(stack) && sorter_take(sorter, is_directory, 0, &fact)) {
			memset(fact.bytes + fact.size, 0, NAME_SLOT_BYTES - fact.size);
			if (is_directory)
				put_off(stack, fact.bytes);
			else
				visit_name(stack, fact.bytes, false, &found);
		}
	}
	sorter_free(sorter);
}

static void step(struct stack *stack)
{
	struct level *level = stack->level;
	char name[NAME_SLOT_BYTES];
	struct remote found;

	if (level->next == level->end || !goes_on(stack)) {
		stack->level = level->above;
		free(level);
	} else if (pread(stack->names_fd, name, sizeof(name), level->next++ * sizeof(name)) !=
		   sizeof(name)) {
		fail_scratch(stack, EIO);
	} else if (visit_name(stack, name, true, &found)) {
		enter(stack, &found);
	}
}

void descent_run(struct descent *descent, const struct remote *top)
{
	struct stack stack = {.descent = descent, .names_fd = scratch_open()};
	struct remote directory = *top;
	const struct fsck_io no_io = {0};

	stack.workspace = (struct workspace){&no_io, SORTER_BYTES, .error = &stack.error};
	descent->path = must_alloc(DESCENT_MAX_PATH_BYTES + 1 + NAME_SLOT_BYTES);
	descent->path[0] = '/';
	if (stack.names_fd < 0) {
		fail_scratch(&stack, -stack.names_fd);
	} else {
		int result = descent->visit(descent, &directory);

		note(descent, result);
		if (!result)
			enter(&stack, &directory);
		while (stack.level)
			step(&stack);
		close(stack.names_fd);
	}
	if (stack.workspace.failure) {
		cli_fail("%s", stack.error.text);
		descent->failures++;
		descent->stops = true;
	}
	free(descent->path);
	descent->path = NULL;
}
