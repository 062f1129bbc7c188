/*
 * Lists directories. An entry's offset is its name's hash, by which the server sorts them, so it
 * stays valid while others come and go. Pages are fetched ahead into a buffer of bounded size.
 */
#include <errno.h>
#include <stdlib.h>
#include <sys/stat.h>

#include "client/mount/cache.h"
#include "client/mount/handlers.h"

#define AHEAD_BYTES (64 * KIB)
#define ANSWER_MAX_BYTES (64 * KIB)
#define AFTER_DOT 1
#define AFTER_DOT_DOT 2

struct listing {
	uint64_t id, parent;
	uint64_t started_tick, started_us;

	/* Encoded entries: all that have an offset above `from`, up to `to`. */
	uint8_t *entries;
	size_t size;
	uint64_t from, to;
	char last_name[NAME_MAX_BYTES + 1]; /* "" until a page has come */
	bool is_complete;
	bool has_been_read;
	int error;

	struct task *fetch;  /* in flight; a fetch whose context is NULL has been given up */
	struct task *reader; /* waiting; its number is its room */
};

static void serve(struct mount *mount, struct listing *listing);

static uint64_t offset_of(const struct listing *listing, struct bytes name)
{
	return max_u64(name_hash(listing->id, name) >> 1, AFTER_DOT_DOT + 1);
}

static int add_page(struct task *task, struct listing *listing, const struct reply *reply)
{
	struct codec page = decoder(reply->data);
	struct listed last = {0};

	while (codec_left(&page) && !page.failed)
		codec_listed(&page, &last);
	if (page.failed || (!last.name.size && !(reply->parts & REPLY_LAST)))
		return -EIO;

	if (reply->parts & REPLY_ATTRIBUTES) {
		listing->parent = reply->number;
		cache_learn(task, task->node, &reply->attributes);
	}
	listing->is_complete = reply->parts & REPLY_LAST;
	if (!last.name.size)
		return 0;

	listing->entries = must_realloc(listing->entries, listing->size + reply->data.size);
	memcpy(listing->entries + listing->size, reply->data.data, reply->data.size);
	listing->size += reply->data.size;
	listing->to = offset_of(listing, last.name);
	memcpy(listing->last_name, last.name.data, last.name.size);
	listing->last_name[last.name.size] = '\0';
	return 0;
}

static void on_page(struct task *task, int result, const struct reply *reply)
{
	struct listing *listing = task->context;
	struct mount *mount = task->mount;

	if (listing) {
		listing->fetch = NULL;
		if (result == -ESTALE)
			listing->is_complete = true;
		else
			listing->error = result ?: add_page(task, listing, reply);
	}
	task_end(task);
	if (listing)
		serve(mount, listing);
}

static void fetch_page(struct mount *mount, struct listing *listing)
{
	struct task *task = task_new_own(mount, listing->id);
	struct request *request = task_prepare(task, OP_READDIR, NULL);

	request->second = task_copy_name(task->second, listing->last_name);
	if (request->second.size)
		request->flags = READDIR_CONTINUES;
	else if (listing->from > AFTER_DOT_DOT)
		request->number = (listing->from + 1) << 1;
	task->context = listing;
	listing->fetch = task;
	task_send(task, on_page);
}

static void restart(struct listing *listing, uint64_t offset)
{
	if (listing->fetch)
		listing->fetch->context = NULL;
	listing->fetch = NULL;
	listing->size = 0;
	listing->from = listing->to = offset;
	listing->last_name[0] = '\0';
	listing->is_complete = offset >= INT64_MAX;
	listing->error = 0;
}

/* The kernel may have used only a part of our last answer, so entries stay until it has passed. */
static void advance(struct listing *listing, uint64_t offset)
{
	struct codec rest = decoder((struct bytes){listing->entries, listing->size});

	listing->from = offset;
	while (codec_left(&rest)) {
		struct codec next = rest;
		struct listed listed;

		codec_listed(&next, &listed);
		if (offset_of(listing, listed.name) > offset)
			break;
		rest = next;
	}
	listing->size = codec_left(&rest);
	if (listing->size)
		memmove(listing->entries, rest.at, listing->size);
}

static bool add_entry(fuse_req_t request, struct codec *answer, struct listed listed,
		      uint64_t offset)
{
	struct stat stat = {.st_ino = listed.target.id, .st_mode = listed.target.type << 12};
	char name[NAME_MAX_BYTES + 1];

	memcpy(name, listed.name.data, listed.name.size);
	name[listed.name.size] = '\0';

	size_t size = fuse_add_direntry(request, (char *)answer->at, codec_left(answer), name,
					&stat, offset);

	if (size > codec_left(answer))
		return false;
	answer->at += size;
	return true;
}

static void answer_reader(const struct listing *listing, struct task *reader)
{
	uint8_t buffer[ANSWER_MAX_BYTES];
	struct codec answer = encoder(buffer, reader->number);
	struct codec entries = decoder((struct bytes){listing->entries, listing->size});
	struct listed dot = {{listing->id, TYPE_DIRECTORY}, bytes_of(".")};
	struct listed dot_dot = {{listing->parent, TYPE_DIRECTORY}, bytes_of("..")};
	bool has_room = true;

	if (listing->from < AFTER_DOT)
		has_room = add_entry(reader->request, &answer, dot, AFTER_DOT);
	if (listing->from < AFTER_DOT_DOT && has_room)
		has_room = add_entry(reader->request, &answer, dot_dot, AFTER_DOT_DOT);
	while (has_room && codec_left(&entries)) {
		struct listed listed;

		codec_listed(&entries, &listed);
		has_room = add_entry(reader->request, &answer, listed,
				     offset_of(listing, listed.name));
	}
	fuse_reply_buf(reader->request, (char *)buffer, codec_done(&answer).size);
	task_end(reader);
}

static void serve(struct mount *mount, struct listing *listing)
{
	struct task *reader = listing->reader;
	bool has_ended = listing->is_complete || listing->error;

	/* An entry takes about twice the room in the answer that it takes here. */
	if (reader && (has_ended || listing->size > reader->number / 2)) {
		listing->reader = NULL;
		if (listing->error && !listing->size)
			task_finish(reader, listing->error);
		else
			answer_reader(listing, reader);
	}
	if (!has_ended && !listing->fetch && listing->size < AHEAD_BYTES)
		fetch_page(mount, listing);
}

static struct listing *listing_of(const struct fuse_file_info *info)
{
	return (struct listing *)(uintptr_t)info->fh;
}

/* The kernel sends one at a time for each open directory. */
static void on_readdir(fuse_req_t request, fuse_ino_t id, size_t size, off_t from,
		       struct fuse_file_info *info)
{
	struct listing *listing = listing_of(info);
	struct task *task = task_new(request, id);
	uint64_t offset = from;
	bool is_outdated = listing->has_been_read ||
			   task->node->changed_tick > listing->started_tick ||
			   task->started_us > listing->started_us + task->mount->cache_us;

	if (offset < listing->from || offset > max_u64(listing->to, AFTER_DOT_DOT) ||
	    (offset == 0 && is_outdated) || (listing->error && offset == listing->to))
		restart(listing, offset);
	else
		advance(listing, offset);
	task->number = min_u64(size, ANSWER_MAX_BYTES);
	listing->reader = task;
	listing->has_been_read = true;
	serve(task->mount, listing);
}

static void free_listing(struct listing *listing)
{
	restart(listing, 0);
	free(listing->entries);
	free(listing);
}

static void on_first_page(struct task *task, int result, const struct reply *reply)
{
	struct listing *listing = must_alloc(sizeof(*listing));
	struct attributes before = task->node->attributes;

	listing->id = listing->parent = task->node->by_id.id;
	listing->started_tick = task->started_tick;
	listing->started_us = task->started_us;

	/* If it is still asked for after ESTALE, it is somebody's working directory, and empty. */
	if (result == -ESTALE && task_knows_node_is_gone(task)) {
		listing->is_complete = true;
	} else if (result || add_page(task, listing, reply)) {
		free_listing(listing);
		task_finish(task, result ?: -EIO);
		return;
	}
	if (before.ctime_ns != task->node->attributes.ctime_ns)
		cache_expire_in_kernel(task->mount, task->node);
	task->info.fh = (uintptr_t)listing;
	if (fuse_reply_open(task->request, &task->info))
		free_listing(listing);
	task_end(task);
}

static void on_opendir(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *info)
{
	struct task *task = task_new(request, id);

	task->info = *info;
	task_prepare(task, OP_READDIR, NULL);
	task_send(task, on_first_page);
}

static void on_releasedir(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *info)
{
	(void)id;
	free_listing(listing_of(info));
	fuse_reply_err(request, 0);
}

static void on_synced(struct task *task, int result, const struct reply *reply)
{
	(void)reply;
	task_finish(task, result == -ESTALE ? 0 : result);
}

static void on_fsyncdir(fuse_req_t request, fuse_ino_t id, int data_only,
			struct fuse_file_info *info)
{
	struct task *task = task_new(request, id);

	(void)data_only, (void)info;
	task_prepare(task, OP_SYNC, NULL);
	task_send(task, on_synced);
}

void add_listing_handlers(struct fuse_lowlevel_ops *handlers)
{
	handlers->opendir = on_opendir;
	handlers->readdir = on_readdir;
	handlers->releasedir = on_releasedir;
	handlers->fsyncdir = on_fsyncdir;
}
