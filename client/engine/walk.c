/*
 * Walks a path. The cache is never the judge: where it denies the search of a directory, the next
 * request goes to a server all the same, which either agrees or says that the handle has ended.
 */
#include "client/engine/walk.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>

/* A request names this many directories. A deeper path is confirmed a stretch at a time. */
#define STRETCH (MAX_ANCESTORS + 1)

static struct bytes next_name(const char *at)
{
	at += strspn(at, "/");
	return (struct bytes){at, strchrnul(at, '/') - at};
}

static const char *end_of(struct bytes name)
{
	return (const char *)name.data + name.size;
}

int path_check(const char *path)
{
	if (!path[0])
		return -ENOENT;
	if (strnlen(path, PATH_MAX_BYTES + 1) > PATH_MAX_BYTES)
		return -ENAMETOOLONG;
	for (struct bytes name = next_name(path); name.size; name = next_name(end_of(name)))
		if (name.size > NAME_MAX_BYTES)
			return -ENAMETOOLONG;
	return 0;
}

static const struct handle *find(struct walk *walk, struct cache *cache, uint64_t parent,
				 struct bytes name)
{
	const struct handle *handle = cache_find(cache, parent, name);

	if (!handle || handle->id != walk->outdated.id || handle->stamp >= walk->outdated.stamp)
		return handle;
	cache_drop(cache, parent, name);
	return NULL;
}

/* Takes the walk past step->name, or sets the kind of step that stands in the way. */
static bool pass_name(struct walk *walk, struct cache *cache, const struct user *user,
		      struct step *step)
{
	const struct handle *here = step->handles[step->depth];
	bool may_search = user_may(user, handle_access(here), MAY_SEARCH);
	bool confirmed = step->offset <= walk->confirmed;

	step->kind = STEP_CONFIRM;
	if (name_is(step->name, "."))
		return may_search || confirmed;
	if (name_is(step->name, "..")) {
		step->depth -= confirmed && step->depth > 0;
		return confirmed;
	}

	const char *rest = end_of(step->name);
	bool is_last = next_name(rest).size == 0;
	bool by_name = is_last && (walk->ending == ENDS_IN_BARE_NAME ||
				   (walk->ending != ENDS_IN_DIRECTORY && !*rest));
	const struct handle *child = NULL;

	if (may_search && (!by_name || walk->ending == ENDS_IN_EITHER))
		child = find(walk, cache, here->id, step->name);
	if (!child) {
		step->kind = !by_name ? STEP_LOOKUP : walk->inspects ? STEP_INSPECT : STEP_NAME;
		return false;
	}
	if ((step->depth + 1) % STRETCH == 0 && !confirmed)
		return false;
	step->handles[++step->depth] = child;
	return true;
}

static void walk_path(struct walk *walk, struct cache *cache, const struct user *user,
		      struct step *step)
{
	for (struct bytes name = next_name(walk->path); name.size; name = next_name(end_of(name))) {
		step->name = name;
		step->offset = end_of(name) - walk->path;
		if (!pass_name(walk, cache, user, step))
			return;
	}
	step->kind = STEP_DIRECTORY;
}

void walk_next(struct walk *walk, struct cache *cache, const struct user *user, struct step *step)
{
	step->kind = STEP_ROOT;
	step->name = (struct bytes){"", 0};
	step->offset = step->depth = 0;
	step->handles[0] = find(walk, cache, 0, step->name);
	if (step->handles[0])
		walk_path(walk, cache, user, step);
	if (step->kind != STEP_CONFIRM) /* or the outdated handle may lie further on */
		walk->outdated = (struct ancestor){0};
}

int walk_expand(struct walk *walk, struct bytes name, struct bytes target, char **path)
{
	bool is_absolute = target.size > 0 && *(const char *)target.data == '/';
	int kept = is_absolute ? 0 : (int)((const char *)name.data - walk->path);

	if (asprintf(path, "%.*s%.*s%s", kept, walk->path, (int)target.size,
		     (const char *)target.data, end_of(name)) < 0)
		return -ENOMEM;

	int result = path_check(*path);

	if (result) {
		free(*path);
		return result;
	}
	walk->path = *path;
	walk->confirmed = min_u64(walk->confirmed, kept);
	return 0;
}

void step_context(const struct step *step, struct context *context)
{
	context->ancestor_count = 0;
	context->detached = false;
	context->handle =
		step->kind == STEP_ROOT ? (struct handle){0} : *step->handles[step->depth];
	for (size_t i = step->depth - step->depth % STRETCH; i < step->depth; i++)
		context->ancestors[context->ancestor_count++] =
			(struct ancestor){step->handles[i]->id, step->handles[i]->stamp};
}
