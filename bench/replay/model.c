/*
 * Plays a trace on a tree in memory. What a step uses and no earlier one made must be there at the
 * start. A step waits for the last that changed its name or a directory above, and a change also
 * waits for all that have used the name since.
 */
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <xxhash.h>

#include "bench/replay/trace.h"

#define POINTER_BYTES sizeof(struct spot *)
#define MAX_PATH_BYTES (PATH_MAX - 256)
#define MAX_LINKS (1 << 28)

static uint32_t push(struct trace *trace, uint32_t list, uint32_t step)
{
	size_t index = ++trace->link_count;

	if (!(index & (index - 1)))
		trace->links = must_realloc(trace->links, 2 * index * sizeof(*trace->links));
	trace->links[index] = (struct step_link){step, list};
	return index;
}

static void wait_for(struct trace *trace, uint32_t earlier)
{
	if (earlier == trace->count)
		return;
	trace->steps[earlier].followers =
		push(trace, trace->steps[earlier].followers, trace->count);
	trace->steps[trace->count].waits_for++;
}

static void use(struct trace *trace, struct spot *spot)
{
	if (spot->changer)
		wait_for(trace, spot->changer - 1);
	if (spot->parent)
		spot->users = push(trace, spot->users, trace->count);
}

static void change(struct trace *trace, struct spot *spot)
{
	for (uint32_t link = spot->users; link; link = trace->links[link].next)
		wait_for(trace, trace->links[link].step);
	spot->users = 0;
	spot->changer = trace->count + 1;
}

static char *join(const char *head, const char *separator, const char *tail)
{
	char *text = must_alloc(strlen(head) + strlen(separator) + strlen(tail) + 1);

	stpcpy(stpcpy(stpcpy(text, head), separator), tail);
	return text;
}

static struct spot *new_spot(struct trace *trace, struct spot *parent, const char *name)
{
	struct spot *spot = must_alloc(sizeof(*spot));

	if (!(trace->spot_count & (trace->spot_count - 1)))
		trace->spots =
			must_realloc(trace->spots, (2 * trace->spot_count + 1) * POINTER_BYTES);
	trace->spots[trace->spot_count++] = spot;
	spot->parent = parent;
	spot->name = join(name, "", "");
	return spot;
}

static struct spot *child_of(struct trace *trace, struct spot *parent, const char *name)
{
	uint64_t id = XXH3_64bits_withSeed(name, strlen(name), (uintptr_t)parent);
	struct spot *spot;

	while ((spot = idmap_find(&trace->names, id)) &&
	       (spot->parent != parent || strcmp(spot->name, name) != 0))
		id++;
	if (spot)
		return spot;
	spot = new_spot(trace, parent, name);
	spot->state = parent->is_initial ? SPOT_UNSEEN : SPOT_MISSING;
	idmap_add(&trace->names, &spot->node, id);
	return spot;
}

static void set_state(struct spot *spot, int state)
{
	spot->parent->children += (state > SPOT_MISSING) - (spot->state > SPOT_MISSING);
	spot->state = state;
}

/* That it exists, in this state unless that is SPOT_UNTYPED. */
static int require(struct spot *spot, unsigned int state)
{
	if (spot->state == SPOT_UNSEEN) {
		set_state(spot, SPOT_UNTYPED);
		spot->is_initial = true;
		spot->initial_path = join(spot->parent->initial_path, "/", spot->name);
	}
	if (spot->state == SPOT_UNTYPED) {
		spot->state = state;
		spot->was_directory = state == SPOT_DIRECTORY;
	}
	if (spot->state == SPOT_MISSING)
		return ENOENT;
	return state == SPOT_UNTYPED || spot->state == state ? 0
	       : state == SPOT_FILE			     ? EISDIR
							     : ENOTDIR;
}

static int resolve(struct trace *trace, const char *path, struct spot **found)
{
	char copy[MAX_PATH_BYTES], *rest = copy;
	int code = 0;

	*found = trace->spots[0];
	if (snprintf(copy, sizeof(copy), "%s", path) >= (int)sizeof(copy))
		return ENAMETOOLONG;
	for (const char *name; (name = strsep(&rest, "/"));) {
		if (!strcmp(name, "..") || strlen(name) > NAME_MAX)
			return name[2] ? ENAMETOOLONG : EINVAL;
		if (!*name || !strcmp(name, ".") || code ||
		    (code = require(*found, SPOT_DIRECTORY)))
			continue;
		*found = child_of(trace, *found, name);
		use(trace, *found);
	}
	return code;
}

static int make(struct trace *trace, struct spot *spot, int state)
{
	if (spot->state > SPOT_MISSING)
		return EEXIST;
	change(trace, spot);
	set_state(spot, state);
	spot->size = 0;
	return 0;
}

static int take_away(struct trace *trace, struct spot *spot, unsigned int state)
{
	int code = spot->parent ? require(spot, state) : EINVAL;

	if (code || spot->children)
		return code ?: ENOTEMPTY;
	change(trace, spot);
	set_state(spot, SPOT_MISSING);
	spot->is_initial = false;
	return 0;
}

/* Only a file replaces a file, and a directory a directory. */
static int replace(struct trace *trace, struct spot *from, struct spot *to)
{
	unsigned int state = from->state == SPOT_UNTYPED ? to->state : from->state;

	if (state == SPOT_UNTYPED)
		state = SPOT_FILE;
	return require(from, state) ?: take_away(trace, to, state);
}

/* The two spots change places, so that what is below the old name comes along. */
static int move(struct trace *trace, struct spot *from, const char *path)
{
	struct spot *to = from;
	int code = require(from, SPOT_UNTYPED) ?: resolve(trace, path, &to);

	if (code || from == to)
		return code;
	if (!from->parent || !to->parent)
		return EINVAL;
	for (const struct spot *above = to->parent; above; above = above->parent)
		if (above == from)
			return EINVAL;
	if (to->state > SPOT_MISSING && (code = replace(trace, from, to)))
		return code;

	struct spot old = *from;

	change(trace, from);
	change(trace, to);
	idmap_remove(&trace->names, &from->node);
	idmap_remove(&trace->names, &to->node);
	from->parent->children--;
	from->parent = to->parent;
	from->name = to->name;
	from->parent->children++;
	idmap_add(&trace->names, &from->node, to->node.id);
	to->parent = old.parent;
	to->name = old.name;
	to->state = SPOT_MISSING;
	idmap_add(&trace->names, &to->node, old.node.id);
	return 0;
}

/* A file from before the trace is as long as its longest read. Other reads end with the file. */
static int access_data(struct trace *trace, struct spot *spot, struct step *step)
{
	bool writes = step->opcode == TARGET_WRITE;

	if (writes && spot->state <= SPOT_MISSING)
		make(trace, spot, SPOT_FILE);

	int code = require(spot, SPOT_FILE);

	if (code)
		return code;
	if (writes)
		change(trace, spot);
	else if (!spot->is_initial)
		step->size = min_u64(step->size, spot->size);
	else if (step->size > spot->size)
		spot->initial_size = step->size;
	spot->size = max_u64(spot->size, step->size);
	return 0;
}

static int play(struct trace *trace, struct spot *spot, struct step *step)
{
	switch (step->opcode) {
	case SWITCHFS_CREATE:
		return make(trace, spot, SPOT_FILE);
	case SWITCHFS_MKDIR:
		return make(trace, spot, SPOT_DIRECTORY);
	case SWITCHFS_UNLINK:
		return take_away(trace, spot, SPOT_FILE);
	case SWITCHFS_RMDIR:
		return take_away(trace, spot, SPOT_DIRECTORY);
	case SWITCHFS_RENAME:
		return move(trace, spot, step->to);
	case TARGET_OPEN:
	case TARGET_READ:
	case TARGET_WRITE:
		return access_data(trace, spot, step);
	default:
		return require(spot, step->opcode == TARGET_LIST || !strcmp(step->name, "statdir")
					     ? SPOT_DIRECTORY
					     : SPOT_UNTYPED);
	}
}

/* Programs probe for names all the time, so those two failures are part of a trace. */
int trace_add_step(struct trace *trace, struct step *step)
{
	struct spot *spot;

	if (!trace->spot_count) {
		spot = new_spot(trace, NULL, "");
		spot->state = SPOT_DIRECTORY;
		spot->is_initial = spot->was_directory = true;
		spot->initial_path = join("", "", "");
	}
	if (trace->link_count > MAX_LINKS)
		return E2BIG;

	int code = resolve(trace, step->path, &spot) ?: play(trace, spot, step);
	bool probes = step->opcode == SWITCHFS_STAT || step->opcode == TARGET_OPEN;

	if (code && code != (probes ? ENOENT : EEXIST))
		return code;
	step->expected = -code;
	trace->count++;
	return 0;
}
