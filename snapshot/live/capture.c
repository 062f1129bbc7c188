/* Lists directories into a batch of names, fetches their inodes, and shadows their data. */
#include "snapshot/live/capture.h"

#include <errno.h>
#include <stdlib.h>
#include <xxhash.h>

#include "client/connection.h"
#include "client/freeze.h"
#include "common/wire/snapshot.h"
#include "snapshot/contents/content.h"
#include "snapshot/trees/copies.h"

#define BATCH_NAMES 2048
#define IDS_PER_REQUEST 48
#define REQUESTS 64

struct item {
	uint64_t directory; /* in the new tree */
	struct name name;
	bool has_inode;
	struct inode inode;
};

struct fetch {
	struct job job;
	size_t count;
	struct item *items[IDS_PER_REQUEST];
	uint64_t ids[IDS_PER_REQUEST];
	uint8_t data[REPLY_DATA_BYTES];
};

struct capture {
	struct capturing from;
	struct captured *captured;
	struct tree *tree;
	struct copies directories; /* yet to be listed */
	struct copy_map links;
	uint64_t listed; /* the copy of the directory in hand */

	size_t count;
	struct item items[BATCH_NAMES];
	struct fetch fetches[REQUESTS];

	size_t shadow_count;
	struct shadow shadows[SHADOWS_AT_ONCE];
	struct shadowed {
		uint64_t copy, size_bytes, identity;
	} shadowed[SHADOWS_AT_ONCE];
};

static int blame(const struct capture *capture, uint64_t id, int result)
{
	struct switchfs *fs = capture->from.fs;

	return worker_blame(fs, "snapshot", worker_of_id(connection_placement(fs), id), result,
			    capture->tree->error);
}

static int nonsense(const struct capture *capture, uint64_t id)
{
	return error_set(capture->tree->error, EIO,
			 "inode %" PRIu64 " is missing or damaged; run `switchfs fsck`", id);
}

/* The visitor has words for its own failures, and returns them as positive numbers. */
static int scan(struct capture *capture, struct key after, scanned_visit_fn *visit, void *context)
{
	struct switchfs *fs = capture->from.fs;
	int result = control_scan_from(fs, worker_of_id(connection_placement(fs), after.id), &after,
				       SCAN_ONE_SHARD | SCAN_ONE_ID | SCAN_CUT, visit, context);

	return result < 0 ? blame(capture, after.id, result) : -result;
}

/* Inodes */

static size_t plan_fetches(struct capture *capture)
{
	const struct placement *placement = connection_placement(capture->from.fs);
	struct fetch *filling[MAX_WORKERS] = {0};
	size_t used = 0;

	for (struct item *item = capture->items; item < capture->items + capture->count; item++) {
		uint16_t worker = worker_of_id(placement, item->name.target.id);
		struct fetch *fetch = filling[worker];

		if (item->has_inode || (!fetch && used == REQUESTS))
			continue;
		if (!fetch) {
			fetch = &capture->fetches[used++];
			fetch->count = 0;
			job_init(capture->from.fs, &fetch->job, OP_CUT, NULL);
			fetch->job.operation.node = worker;
		}
		fetch->items[fetch->count] = item;
		fetch->ids[fetch->count++] = htole64(item->name.target.id);
		filling[worker] = fetch->count < IDS_PER_REQUEST ? fetch : NULL;
	}
	return used;
}

static int take_inodes(struct capture *capture, struct fetch *fetch)
{
	struct codec records = decoder(fetch->job.reply.data);

	if (fetch->job.result || !codec_left(&records))
		return blame(capture, le64toh(fetch->ids[0]), fetch->job.result ?: -EPROTO);
	for (size_t i = 0; i < fetch->count && codec_left(&records); i++) {
		struct item *item = fetch->items[i];
		struct bytes value = {"", 0};

		codec_bytes(&records, &value, INODE_MAX_BYTES);

		struct codec codec = decoder(value);

		codec_inode(&codec, &item->inode);
		if (!codec_is_complete(&codec) || !inode_is(&item->inode, item->name.target.type))
			return nonsense(capture, item->name.target.id);
		item->has_inode = true;
	}
	return 0;
}

static int fetch_inodes(struct capture *capture)
{
	int result = 0;

	for (size_t used; !result && (used = plan_fetches(capture));) {
		for (struct fetch *fetch = capture->fetches; fetch < capture->fetches + used;
		     fetch++) {
			struct request *request = &fetch->job.operation.request;

			fetch->job.data = fetch->data;
			request->flags = CUT_INODES;
			request->number = capture->from.owner.run;
			request->value =
				(struct bytes){fetch->ids, fetch->count * sizeof(uint64_t)};
			job_launch(&fetch->job);
		}
		for (struct fetch *fetch = capture->fetches; fetch < capture->fetches + used;
		     fetch++) {
			job_wait(&fetch->job);
			result = result ?: take_inodes(capture, fetch);
		}
	}
	return result;
}

/* Data */

static int put_content(struct capture *capture, const struct shadow *shadow,
		       const struct shadowed *file)
{
	struct content content = {file->identity, file->size_bytes, .shadow = shadow->id,
				  .token = shadow->token};
	struct content_record record;

	/* One that was open at the cut may have been emptied and deleted before its turn came. */
	if (shadow->result == -ENODATA || (shadow->result == -ESTALE && !shadow->size_bytes))
		return 0;
	if (shadow->result == -EIO)
		return error_set(capture->tree->error, EIO,
				 "too few data nodes have inode %" PRIu64 "; see `switchfs status`",
				 shadow->file);
	if (shadow->result)
		return blame(capture, shadow->file, shadow->result);
	capture->captured->shadows++;
	if (shadow->was_open)
		content.identity = XXH3_64bits(&shadow->token, sizeof(shadow->token));
	return tree_put_extra(capture->tree, file->copy, CONTENT_NAME,
			      content_encode(&content, &record));
}

static int make_shadows(struct capture *capture)
{
	struct shadow *shadows = capture->shadows;
	size_t count = capture->shadow_count;
	int result = 0;

	capture->shadow_count = 0;
	shadows_make(capture->from.fs, &capture->from.owner, shadows, count);
	for (size_t i = 0; i < count; i++)
		live_cut_has_shadow(capture->from.cut, &shadows[i]);
	shadows_secure(capture->from.fs, shadows, count);
	for (size_t i = 0; i < count && !result; i++)
		result = put_content(capture, &shadows[i], &capture->shadowed[i]);
	return result;
}

static int want_shadow(struct capture *capture, const struct attributes *live, uint64_t copy)
{
	uint64_t version[] = {live->id, live->size, live->mtime_ns, live->ctime_ns};

	capture->shadows[capture->shadow_count] =
		(struct shadow){live->id, .size_bytes = live->size};
	capture->shadowed[capture->shadow_count++] =
		(struct shadowed){copy, live->size, XXH3_64bits(version, sizeof(version))};
	return capture->shadow_count == SHADOWS_AT_ONCE ? make_shadows(capture) : 0;
}

/* Records */

struct extras {
	struct tree *tree;
	uint64_t copy;
};

static int copy_extra(void *context, const struct scanned *record)
{
	const struct extras *extras = context;

	if (!record->key.name_size || record->key.name[0] == EXTRA_LINK)
		return 0;
	return -tree_put_extra(extras->tree, extras->copy, key_name(&record->key), record->value);
}

static int copy_item(struct capture *capture, const struct item *item)
{
	const struct attributes *live = &item->inode.attributes;
	struct inode inode = item->inode, counted = {.attributes.id = item->directory};
	bool is_directory = inode_is(&inode, TYPE_DIRECTORY);
	bool has_data = inode_is(&inode, TYPE_FILE) && live->size && inode.layout.groups;
	uint64_t linked = copy_map_find(&capture->links, live->id);

	if (linked)
		return tree_link(capture->tree, &counted, name_bytes(&item->name), linked);
	inode.layout = (struct layout){0};
	inode.quota_root = inode.quota.state = 0;
	inode.flags |= has_data ? INODE_HAS_EXTRAS : 0;
	inode.attributes.id = inode.parent = ROOT_ID;

	int result = item->directory
			     ? tree_add(capture->tree, &counted, name_bytes(&item->name), &inode)
			     : tree_put_inode(capture->tree, &inode);
	uint64_t copy = inode.attributes.id;

	capture->captured->inodes++;
	if (is_directory && live->size)
		copies_push(&capture->directories, live->id, copy);
	else if (!is_directory && live->nlink > 1)
		copy_map_add(&capture->links, live->id, copy);
	if (!result && (item->inode.flags & INODE_HAS_EXTRAS))
		result = scan(capture, extra_key(live->id, (struct bytes){"", 0}), copy_extra,
			      &(struct extras){capture->tree, copy});
	return result || !has_data ? result : want_shadow(capture, live, copy);
}

static int copy_batch(struct capture *capture)
{
	int result = *capture->from.interrupted
			     ? error_set(capture->tree->error, EINTR, "interrupted")
			     : fetch_inodes(capture);

	for (size_t i = 0; i < capture->count && !result; i++)
		result = copy_item(capture, &capture->items[i]);
	capture->count = 0;
	return result;
}

static int add_entry(void *context, const struct scanned *record)
{
	struct capture *capture = context;
	struct item *item = &capture->items[capture->count++];
	struct codec codec = decoder(record->value);

	item->directory = capture->listed;
	item->has_inode = false;
	item->name.size = record->key.name_size;
	memcpy(item->name.bytes, record->key.name, record->key.name_size);
	codec_target(&codec, &item->name.target);
	if (!codec_is_complete(&codec))
		return -nonsense(capture, record->key.id);
	return capture->count == BATCH_NAMES ? -copy_batch(capture) : 0;
}

int tree_capture(struct tree *tree, const struct capturing *capturing, struct captured *captured)
{
	struct capture *capture = must_alloc(sizeof(*capture));
	struct copy directory;
	int result = 0;

	capture->from = *capturing;
	capture->captured = captured;
	capture->tree = tree;
	capture->items[capture->count++].name.target =
		(struct target){capturing->top, TYPE_DIRECTORY};
	while (!result && capture->count) {
		result = copy_batch(capture);
		while (!result && copies_pop(&capture->directories, &directory)) {
			capture->listed = directory.copy;
			result = scan(capture, entry_key(directory.original, (struct bytes){"", 0}),
				      add_entry, capture);
		}
	}
	result = result ?: make_shadows(capture);
	free(capture->directories.all);
	copy_map_free(&capture->links);
	free(capture);
	return result;
}
