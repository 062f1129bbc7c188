/* POSIX's rules, once more and as simply as they can be put. Each user is alone in its group. */
#include "tests/sim/model.h"

#include <assert.h>
#include <errno.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define ROOT 1

/* One event, at one place. */
struct scene {
	struct model *model;
	const struct history *history;
	const struct event *event;
	struct node *parent, *node; /* `node` is NULL if the last name is free */
};

void model_init(struct model *model)
{
	model->count = 1;
	model->nodes[0] = (struct node){.born = ROOT, .mode = S_IFDIR | 0755};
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
	       event->action == ACT_LIST || event->action == ACT_SYNC || event->action == ACT_FSTAT;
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
	for (struct node *node = model->nodes; node < model->nodes + model->count; node++)
		if (node->parent == parent->born && node->name == name)
			return node;
	return NULL;
}

static int resolve(struct scene *scene)
{
	const struct path *path = &scene->event->path;

	scene->node = scene->model->nodes;
	for (uint8_t i = 0; i < path->depth; i++) {
		scene->parent = scene->node;
		if (!scene->parent)
			return -ENOENT;
		if (!S_ISDIR(scene->parent->mode))
			return -ENOTDIR;
		if (!may(scene, scene->parent, X_OK))
			return -EACCES;
		scene->node = child(scene->model, scene->parent, path->names[i]);
	}
	return 0;
}

static int make(struct scene *scene, uint16_t type)
{
	const struct event *event = scene->event;
	struct model *model = scene->model;

	if (scene->node)
		return -EEXIST;
	if (!may(scene, scene->parent, W_OK))
		return -EACCES;

	struct node made = {.born = event - scene->history->events + 2,
			    .parent = scene->parent->born,
			    .name = event->path.names[event->path.depth - 1],
			    .mode = type | event->value,
			    .uid = event->user,
			    .gid = event->user};
	uint32_t at = model->count++;

	assert(model->count <= MAX_NODES);
	scene->parent->mtime = 0;
	for (; model->nodes[at - 1].born > made.born; at--)
		model->nodes[at] = model->nodes[at - 1];
	model->nodes[at] = made;
	scene->node = &model->nodes[at];
	return 0;
}

static uint32_t count_children(const struct scene *scene, bool directories_only)
{
	uint32_t count = 0;

	for (uint8_t name = 0; name < MAX_NAMES; name++) {
		const struct node *node = child(scene->model, scene->node, name);

		count += node && (!directories_only || S_ISDIR(node->mode));
	}
	return count;
}

static int take_name(struct scene *scene, bool directory)
{
	struct node *node = scene->node;

	if (!may(scene, scene->parent, W_OK))
		return -EACCES;
	if ((scene->parent->mode & S_ISVTX) && !owns(scene, scene->parent) && !owns(scene, node))
		return -EPERM;
	if (S_ISDIR(node->mode) != directory)
		return directory ? -ENOTDIR : -EISDIR;
	if (count_children(scene, false))
		return -ENOTEMPTY;
	scene->parent->mtime = 0;
	node->parent = 0;
	return 0;
}

static int open_file(struct scene *scene)
{
	struct model *model = scene->model;
	uint16_t lane = 1 << scene->event->lane;
	int result = 0;

	if (!scene->node)
		result = make(scene, S_IFREG);
	else if (S_ISDIR(scene->node->mode))
		result = -EISDIR;
	else if (!may(scene, scene->node, R_OK))
		result = -EACCES;
	if (result || scene->event->ended == NEVER)
		return result;

	for (uint32_t i = 0; i < model->count; i++)
		model->nodes[i].open_lanes &= ~lane;
	scene->node->open_lanes |= lane;
	return 0;
}

static int change(struct scene *scene)
{
	const struct event *event = scene->event;
	struct node *node = scene->node;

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

static int find_open_file(struct scene *scene)
{
	for (uint32_t i = 0; i < scene->model->count; i++) {
		scene->node = &scene->model->nodes[i];
		if (scene->node->open_lanes & 1 << scene->event->lane)
			return 0;
	}
	return -EBADF;
}

static int act(struct scene *scene)
{
	enum action action = scene->event->action;
	int result = action == ACT_FSTAT ? find_open_file(scene) : resolve(scene);

	if (result)
		return result;
	if (action == ACT_CREATE || action == ACT_MKDIR)
		return make(scene, action == ACT_MKDIR ? S_IFDIR : S_IFREG);
	if (action == ACT_OPEN)
		return open_file(scene);
	if (!scene->node)
		return -ENOENT;

	switch (action) {
	case ACT_UNLINK:
	case ACT_RMDIR:
		return take_name(scene, action == ACT_RMDIR);
	case ACT_CHMOD:
	case ACT_CHOWN:
	case ACT_UTIMENS:
		return change(scene);
	case ACT_LIST:
		if (!S_ISDIR(scene->node->mode))
			return -ENOTDIR;
		return may(scene, scene->node, R_OK) ? 0 : -EACCES;
	default:
		return 0;
	}
}

/* An inode's id is the one that its maker was told, if it was told. */
static bool has_id(const struct scene *scene, const struct node *node, uint64_t id)
{
	uint64_t told = node->born == ROOT ? 1 : scene->history->events[node->born - 2].sight.id;

	return id && (!told || told == id);
}

static bool sight_agrees(const struct scene *scene)
{
	const struct sight *sight = &scene->event->sight;
	const struct node *node = scene->node;
	uint32_t nlink = S_ISDIR(node->mode) ? 2 + count_children(scene, true) : node->parent != 0;

	return has_id(scene, node, sight->id) && sight->mode == node->mode &&
	       sight->uid == node->uid && sight->gid == node->gid && sight->mtime == node->mtime &&
	       sight->nlink == nlink && sight->entries == count_children(scene, false);
}

static bool listing_agrees(const struct scene *scene)
{
	for (uint8_t name = 0; name < MAX_NAMES; name++) {
		const struct node *node = child(scene->model, scene->node, name);
		uint64_t id = scene->event->listing[name].id;

		if (!node ? id != 0
			  : !has_id(scene, node, id) ||
				    S_ISDIR(node->mode) != scene->event->listing[name].is_directory)
			return false;
	}
	return true;
}

static void drop_unreachable(struct model *model)
{
	uint32_t kept = 1;

	for (uint32_t i = 1; i < model->count; i++)
		if (model->nodes[i].parent || model->nodes[i].open_lanes)
			model->nodes[kept++] = model->nodes[i];
	model->count = kept;
}

bool model_run(struct model *model, const struct history *history, size_t index)
{
	const struct event *event = &history->events[index];
	struct scene scene = {.model = model, .history = history, .event = event};
	int result = act(&scene);
	bool agrees = result == event->result;

	if (event->ended == NEVER)
		agrees = result == 0; /* a failure is the same as never having run */
	else if (agrees && !result && event->action == ACT_LIST)
		agrees = listing_agrees(&scene);
	else if (agrees && !result && event->action != ACT_UNLINK && event->action != ACT_RMDIR &&
		 event->action != ACT_SYNC)
		agrees = sight_agrees(&scene);
	drop_unreachable(model);
	return agrees;
}
