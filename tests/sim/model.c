/* POSIX's rules, once more and as simply as they can be put. Each user is alone in its group. */
#include "tests/sim/model.h"

#include <assert.h>
#include <errno.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define ROOT 1

/* Where a path leads. `node` is NULL if its last name is free. */
struct spot {
	struct node *parent, *node;
	uint8_t name;
};

struct scene {
	struct model *model;
	const struct history *history;
	const struct event *event;
	struct spot at, to;
};

void model_init(struct model *model)
{
	model->count = 1;
	model->nodes[0] = (struct node){.born = ROOT, .mode = S_IFDIR | 0755, .links = 1};
}

struct bytes model_bytes(const struct model *model)
{
	return (struct bytes){model,
			      offsetof(struct model, nodes) + model->count * sizeof(struct node)};
}

void model_copy(struct model *to, const struct model *from)
{
	memcpy(to, from, model_bytes(from).size);
}

bool event_only_looks(const struct event *event)
{
	return (event->ended != NEVER && event->result != 0) || event->action == ACT_STAT ||
	       event->action == ACT_LIST || event->action == ACT_SYNC ||
	       event->action == ACT_FSTAT || event->action == ACT_GETXATTR;
}

static bool may(const struct scene *scene, const struct node *node, unsigned wanted)
{
	uint32_t user = scene->event->user;
	unsigned shift = user == node->uid ? 6 : user == node->gid ? 3 : 0;

	return user == 0 || (node->mode >> shift & wanted) == wanted;
}

static bool owns(const struct scene *scene, const struct node *node)
{
	return scene->event->user == 0 || scene->event->user == node->uid;
}

static struct node *child(struct model *model, const struct node *parent, uint8_t name)
{
	for (uint32_t i = 0; i < model->count && parent->children[name]; i++)
		if (model->nodes[i].born == parent->children[name])
			return &model->nodes[i];
	return NULL;
}

static uint32_t count_children(struct model *model, const struct node *parent,
			       bool directories_only)
{
	uint32_t count = 0;

	for (uint8_t name = 0; name < MAX_NAMES; name++) {
		const struct node *node = child(model, parent, name);

		count += node && (!directories_only || S_ISDIR(node->mode));
	}
	return count;
}

/* Every symlink dangles. */
static int enter(const struct node *node)
{
	if (!node || S_ISLNK(node->mode))
		return -ENOENT;
	return S_ISDIR(node->mode) ? 0 : -ENOTDIR;
}

static int resolve(const struct scene *scene, const struct path *path, struct spot *spot)
{
	spot->node = scene->model->nodes;
	assert(spot->node); /* the root; an analyser cannot tell */
	for (uint8_t i = 0; i < path->depth; i++) {
		spot->parent = spot->node;
		spot->name = path->names[i];
		if (enter(spot->parent))
			return enter(spot->parent);
		if (!may(scene, spot->parent, X_OK))
			return -EACCES;
		spot->node = child(scene->model, spot->parent, spot->name);
	}
	return 0;
}

static void set_name(const struct spot *spot, struct node *node)
{
	if (spot->node)
		spot->node->links--;
	if (node)
		node->links++;
	spot->parent->children[spot->name] = node ? node->born : 0;
	spot->parent->mtime = 0;
}

static int may_add(const struct scene *scene, const struct spot *spot)
{
	if (spot->node || !spot->parent)
		return -EEXIST;
	return may(scene, spot->parent, W_OK) ? 0 : -EACCES;
}

static int may_remove(const struct scene *scene, const struct spot *spot)
{
	if (!spot->parent)
		return -EBUSY;
	if (!may(scene, spot->parent, W_OK))
		return -EACCES;
	if ((spot->parent->mode & S_ISVTX) && !owns(scene, spot->parent) &&
	    !owns(scene, spot->node))
		return -EPERM;
	return 0;
}

/* The new node comes last; tidy() puts it in its place. */
static int make(struct scene *scene, uint16_t type)
{
	const struct event *event = scene->event;
	struct node *made = &scene->model->nodes[scene->model->count];
	int result = may_add(scene, &scene->at);

	if (result)
		return result;
	assert(scene->model->count < MAX_NODES);
	scene->model->count++;
	*made = (struct node){.born = event - scene->history->events + 2,
			      .mode = type | event->value,
			      .uid = event->user,
			      .gid = event->user};
	set_name(&scene->at, made);
	scene->at.node = made;
	return 0;
}

static int check_replaceable(struct scene *scene, const struct node *node, bool by_directory)
{
	if (S_ISDIR(node->mode) != by_directory)
		return by_directory ? -ENOTDIR : -EISDIR;
	return count_children(scene->model, node, false) ? -ENOTEMPTY : 0;
}

static int take_name(struct scene *scene, bool directory)
{
	int result = may_remove(scene, &scene->at)
			     ?: check_replaceable(scene, scene->at.node, directory);

	if (!result)
		set_name(&scene->at, NULL);
	return result;
}

static bool is_proper_prefix(const struct path *prefix, const struct path *path)
{
	return prefix->depth < path->depth &&
	       memcmp(prefix->names, path->names, prefix->depth) == 0;
}

static int may_rename(struct scene *scene, bool swaps)
{
	const struct spot *at = &scene->at, *to = &scene->to;
	int result = may_remove(scene, at) ?: to->node ? may_remove(scene, to) : may_add(scene, to);
	int misfit = to->node && !swaps
			     ? check_replaceable(scene, to->node, S_ISDIR(at->node->mode))
			     : 0;

	if (result || (misfit && misfit != -ENOTEMPTY))
		return result ?: misfit;
	if (at->parent != to->parent &&
	    ((S_ISDIR(at->node->mode) && !may(scene, at->node, W_OK)) ||
	     (swaps && to->node && S_ISDIR(to->node->mode) && !may(scene, to->node, W_OK))))
		return -EACCES;
	return misfit;
}

static int rename_node(struct scene *scene)
{
	const struct event *event = scene->event;
	const struct spot *at = &scene->at, *to = &scene->to;
	bool swaps = event->value == RENAME_EXCHANGE;

	if (swaps && !to->node)
		return -ENOENT;
	if (event->value == RENAME_NOREPLACE && to->node)
		return -EEXIST;
	if (is_proper_prefix(&event->path, &event->other))
		return -EINVAL;
	if (is_proper_prefix(&event->other, &event->path))
		return swaps ? -EINVAL : -ENOTEMPTY;
	if (at->node == to->node || may_rename(scene, swaps))
		return at->node == to->node ? 0 : may_rename(scene, swaps);

	set_name(to, at->node);
	set_name(at, swaps ? to->node : NULL);
	return 0;
}

static int open_file(struct scene *scene)
{
	struct model *model = scene->model;
	uint16_t lane = 1 << scene->event->lane;
	int result = 0;

	if (!scene->at.node)
		result = make(scene, S_IFREG);
	else if (!S_ISREG(scene->at.node->mode))
		result = S_ISDIR(scene->at.node->mode) ? -EISDIR : -ELOOP;
	else if (!may(scene, scene->at.node, R_OK))
		result = -EACCES;
	if (result || scene->event->ended == NEVER)
		return result;

	for (uint32_t i = 0; i < model->count; i++)
		model->nodes[i].open_lanes &= ~lane;
	scene->at.node->open_lanes |= lane;
	return 0;
}

static int change(const struct scene *scene, struct node *node)
{
	const struct event *event = scene->event;

	if (event->action == ACT_CHMOD && S_ISLNK(node->mode))
		return -EOPNOTSUPP;
	if (!owns(scene, node) ||
	    (event->action == ACT_CHOWN && event->user != 0 && event->value != event->user))
		return -EPERM;
	if (event->action == ACT_CHMOD)
		node->mode = (node->mode & S_IFMT) | event->value;
	else if (event->action == ACT_CHOWN)
		node->uid = event->value;
	else
		node->mtime = event->value;
	return 0;
}

/* The attribute is a trusted one. */
static int use_xattr(const struct scene *scene, struct node *node)
{
	if (scene->event->action == ACT_GETXATTR)
		return scene->event->user == 0 && node->xattr ? 0 : -ENODATA;
	if (scene->event->user != 0)
		return -EPERM;
	node->xattr = scene->event->value;
	return 0;
}

/* The file of an event that may have run late is the one that its lane had open then. */
static struct node *find_open_file(const struct scene *scene)
{
	for (uint32_t i = 0; i < scene->model->count; i++) {
		struct node *node = &scene->model->nodes[i];
		uint64_t id =
			node->born == ROOT ? 1 : scene->history->events[node->born - 2].sight.id;

		if (id ? id == scene->event->file : node->open_lanes & 1 << scene->event->lane)
			return node;
	}
	return NULL;
}

static int act_on_open_file(struct scene *scene)
{
	const struct event *event = scene->event;
	struct node *file = find_open_file(scene);
	uint16_t locker = event->lane + 1;
	int result = file ? 0 : -EBADF;

	if (!result && event->action == ACT_LINK) {
		result = resolve(scene, &event->path, &scene->at) ?: may_add(scene, &scene->at);
		if (!result && !file->links)
			result = -ENOENT;
		if (!result)
			set_name(&scene->at, file);
	} else if (!result && event->action == ACT_LOCK) {
		if (file->locker && file->locker != locker)
			result = -EAGAIN;
		else
			file->locker = locker;
	} else if (!result && event->action == ACT_UNLOCK && file->locker == locker) {
		file->locker = 0;
	}
	scene->at.node = file;
	return result;
}

static int act_on_node(struct scene *scene, struct node *node)
{
	switch (scene->event->action) {
	case ACT_UNLINK:
	case ACT_RMDIR:
		return take_name(scene, scene->event->action == ACT_RMDIR);
	case ACT_RENAME:
		return rename_node(scene);
	case ACT_CHMOD:
	case ACT_CHOWN:
	case ACT_UTIMENS:
		return change(scene, node);
	case ACT_SETXATTR:
	case ACT_GETXATTR:
		return use_xattr(scene, node);
	case ACT_LIST:
		return enter(node) ?: may(scene, node, R_OK) ? 0 : -EACCES;
	default:
		return 0;
	}
}

static int act(struct scene *scene)
{
	const struct event *event = scene->event;

	if (event->action >= ACT_FSTAT)
		return act_on_open_file(scene);

	int result = resolve(scene, &event->path, &scene->at);
	int other = event->action == ACT_RENAME ? resolve(scene, &event->other, &scene->to) : 0;

	if (result || other) /* of two bad paths, either may be named */
		return other && (!result || other == event->result) ? other : result;
	if (event->action == ACT_CREATE || event->action == ACT_MKDIR)
		return make(scene, event->action == ACT_MKDIR ? S_IFDIR : S_IFREG);
	if (event->action == ACT_SYMLINK)
		return make(scene, S_IFLNK);
	if (event->action == ACT_OPEN)
		return open_file(scene);
	return scene->at.node ? act_on_node(scene, scene->at.node) : -ENOENT;
}

/* An inode's id is the one that its maker was told, if it was told. */
static bool has_id(const struct scene *scene, const struct node *node, uint64_t id)
{
	uint64_t told = node->born == ROOT ? 1 : scene->history->events[node->born - 2].sight.id;

	return id && (!told || told == id);
}

static bool sight_agrees(const struct scene *scene, const struct node *node)
{
	const struct sight *sight = &scene->event->sight;
	uint32_t nlink =
		S_ISDIR(node->mode) ? 2 + count_children(scene->model, node, true) : node->links;

	return has_id(scene, node, sight->id) && sight->mode == node->mode &&
	       sight->uid == node->uid && sight->gid == node->gid && sight->mtime == node->mtime &&
	       sight->nlink == nlink && sight->entries == count_children(scene->model, node, false);
}

static bool listing_agrees(const struct scene *scene, const struct node *directory)
{
	for (uint8_t name = 0; name < MAX_NAMES; name++) {
		const struct node *node = child(scene->model, directory, name);
		uint64_t id = scene->event->listing[name].id;

		if (!node ? id != 0
			  : !has_id(scene, node, id) ||
				    S_ISDIR(node->mode) != scene->event->listing[name].is_directory)
			return false;
	}
	return true;
}

static bool outcome_agrees(const struct scene *scene, const struct node *node)
{
	switch (scene->event->action) {
	case ACT_LIST:
		return listing_agrees(scene, node);
	case ACT_GETXATTR:
		return scene->event->value == node->xattr;
	case ACT_UNLINK:
	case ACT_RMDIR:
	case ACT_RENAME:
	case ACT_SYNC:
	case ACT_SETXATTR:
	case ACT_LOCK:
	case ACT_UNLOCK:
		return true;
	default:
		return sight_agrees(scene, node);
	}
}

static void tidy(struct model *model)
{
	uint32_t kept = 1;

	for (uint32_t i = 1; i < model->count; i++) {
		struct node node = model->nodes[i];
		uint32_t at = kept;

		if (!node.links && !node.open_lanes)
			continue;
		for (; model->nodes[at - 1].born > node.born; at--)
			model->nodes[at] = model->nodes[at - 1];
		model->nodes[at] = node;
		kept++;
	}
	model->count = kept;
}

bool model_run(struct model *model, const struct history *history, size_t index)
{
	const struct event *event = &history->events[index];
	struct scene scene = {.model = model, .history = history, .event = event};
	int result = act(&scene);
	bool agrees = event->ended != NEVER && result == event->result &&
		      (result || outcome_agrees(&scene, scene.at.node));

	tidy(model);
	/* Of an unknown outcome, a failure is the same as never having run. */
	return event->ended == NEVER ? result == 0 : agrees;
}
