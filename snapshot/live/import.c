/*
 * Loads a snapshot under a staged directory, and then gives that its name. Whatever has arrived
 * must be found by a purge from the top, so a batch goes in three steps: entries, then the inodes
 * that they list, then what belongs to those. Each round takes three batches one step on.
 */
#include <errno.h>
#include <stdlib.h>

#include "client/data/lease.h"
#include "client/freeze.h"
#include "snapshot/live/lineup.h"
#include "snapshot/live/live.h"
#include "snapshot/live/loading.h"
#include "snapshot/trees/copies.h"

#define BATCH_NAMES 2048

enum import_step {
	ENTRIES,
	INODES,
	BELONGINGS,
	STEPS,
};

#define BATCHES (STEPS + 1) /* one is being filled */

struct batch {
	size_t count, upload_count;
	struct load loads[STEPS];
	struct copies directories;
	struct upload uploads[BATCH_NAMES + 1];
};

struct import {
	struct importing *importing;
	struct loader loader;
	struct tree tree;
	struct content_reader reader;
	struct policy policy; /* of where it goes */
	struct copy_map links;
	struct copies directories; /* that are in the cluster, and have yet to be listed */
	struct copy listed;
	struct lineup lineup;
	struct batch batches[BATCHES], *filling;
	uint64_t extras_of;
	bool has_extras;
};

static void add_record(struct import *import, enum import_step step, struct key key,
		       struct bytes value)
{
	load_add(&import->loader, &import->filling->loads[step], key.shard,
		 &(struct bulk_item){BULK_RECORD, .key = key, .value = value});
}

static int add_extra(void *context, struct bytes name, struct bytes value)
{
	struct import *import = context;
	struct upload *upload = &import->filling->uploads[import->filling->upload_count];

	if (!is_content_name(name)) {
		import->has_extras = true;
		add_record(import, BELONGINGS, extra_key(import->extras_of, name), value);
		return 0;
	}
	upload->id = import->extras_of;
	if (!content_decode(&upload->content, value) || id_is_directory(upload->id))
		return error_set(import->tree.error, EIO, "a file's content makes no sense");
	import->filling->upload_count++;
	import->importing->size_bytes += upload->content.size_bytes;
	return 0;
}

/* Turns the snapshot's inode into the cluster's. */
static int adopt(struct import *import, struct inode *inode, uint64_t id)
{
	import->extras_of = id;
	import->has_extras = false;

	int result = tree_visit_extras(&import->tree, inode, add_extra, import);

	if (inode_is(inode, TYPE_DIRECTORY) && inode->attributes.size)
		copies_push(&import->filling->directories, inode->attributes.id, id);
	else if (!inode_is(inode, TYPE_DIRECTORY) && inode->attributes.nlink > 1)
		copy_map_add(&import->links, inode->attributes.id, id);
	if (!inode_is(inode, TYPE_DIRECTORY))
		inode->attributes.nlink = 1;
	inode->attributes.id = id;
	inode->flags =
		(inode->flags & ~INODE_HAS_EXTRAS) | (import->has_extras ? INODE_HAS_EXTRAS : 0);
	inode->policy = inode->policy.scheme ? inode->policy : import->policy;
	import->importing->inodes++;
	return result;
}

static int add_name(struct import *import, const struct name *name)
{
	const struct placement *placement = connection_placement(import->loader.fs);
	struct key reference =
		reference_key(placement->mode, import->listed.copy, name_bytes(name));
	struct target target = {copy_map_find(&import->links, name->target.id), name->target.type};
	struct inode inode;
	struct bulk_item item = {target.id ? BULK_LINK : BULK_INODE, reference.id, target.id,
				 name_bytes(name), .inode = &inode};
	uint16_t shard =
		target.type == TYPE_DIRECTORY ? hash_shard(reference.hash) : reference.shard;

	if (!target.id) {
		int result =
			tree_inode_at(&import->tree, import->listed.original, name->target, &inode);

		result = result
				 ?: loader_new_id(&import->loader, target.type, shard, &target.id)
					    ?: adopt(import, &inode, target.id);
		if (result)
			return result;
	}

	uint8_t value[sizeof(target)];
	struct codec codec = encoder(value, sizeof(value));
	struct key entry = reference;
	enum import_step step = item.kind == BULK_LINK ? BELONGINGS : INODES;

	entry.kind = RECORD_ENTRY;
	entry.shard = id_shard(entry.id);
	codec_target(&codec, &target);
	add_record(import, ENTRIES, entry, codec_done(&codec));
	load_add(&import->loader, &import->filling->loads[step], id_shard(target.id), &item);
	if (item.kind == BULK_LINK ||
	    worker_of_id(placement, target.id) != worker_of_key(placement, &reference))
		add_record(import, step, reference, codec_done(&codec));
	import->filling->count++;
	return 0;
}

static int fill(struct import *import)
{
	struct name name;
	int result = 0;

	while (!result && import->filling->count < BATCH_NAMES) {
		result = lineup_next(&import->lineup, &import->tree, &name);
		if (result > 0)
			result = add_name(import, &name);
		else if (!result && copies_pop(&import->directories, &import->listed))
			lineup_begin(&import->lineup, import->listed.original);
		else
			break;
		if (import->filling->count % PAGE_NAMES == 1)
			connection_handle(import->loader.fs);
	}
	return result;
}

static int end_batch(struct import *import, struct batch *batch)
{
	size_t count = batch->upload_count;

	batch->count = batch->upload_count = 0;
	return uploads_run(import->loader.fs, &import->reader, batch->uploads, count,
			   import->tree.error);
}

/* The batch of this round takes its first step, and the next is filled meanwhile. */
static int run_round(struct import *import, uint64_t round)
{
	struct batch *taking[STEPS];
	struct copy directory;

	for (int step = 0; step < STEPS; step++) {
		taking[step] = &import->batches[(round + BATCHES - step) % BATCHES];
		load_send(&import->loader, &taking[step]->loads[step]);
	}
	import->filling = &import->batches[(round + 1) % BATCHES];

	int result = *import->importing->interrupted
			     ? error_set(import->tree.error, EINTR, "interrupted")
			     : fill(import);

	for (int step = 0; step < STEPS; step++)
		result = load_wait(&import->loader, &taking[step]->loads[step]) ?: result;
	while (copies_pop(&taking[INODES]->directories, &directory))
		copies_push(&import->directories, directory.original, directory.copy);
	return result ?: end_batch(import, taking[BELONGINGS]);
}

static bool has_work(const struct import *import)
{
	for (int i = 0; i < BATCHES; i++)
		if (import->batches[i].count)
			return true;
	return false;
}

static int stage(struct import *import, struct job *job, enum stage_action action,
		 struct inode *top)
{
	struct switchfs *fs = import->loader.fs;
	struct request *request = &job->operation.request;
	uint8_t value[INODE_MAX_BYTES];
	struct codec codec = encoder(value, sizeof(value));

	job_init(fs, job, OP_STAGE, import->importing->path);
	codec_inode(&codec, top);
	request->flags = action;
	request->number = top->attributes.id;
	request->value = codec_done(&codec);

	int result = job_run(job);

	if (result == -ESTALE)
		return error_set(import->tree.error, ESTALE,
				 "%s: its directory was replaced, or the import was stalled",
				 import->importing->path);
	if (result == -ETIMEDOUT || result == -EKEYREJECTED || result == -EINPROGRESS)
		return worker_blame(fs, "import", 0, result, import->tree.error);
	return result ? error_errno(import->tree.error, -result, "%s", import->importing->path) : 0;
}

static int sync_all(struct import *import)
{
	int result = switchfs_sync(import->loader.fs, "/");

	return result ? worker_blame(import->loader.fs, "import", 0, result, import->tree.error)
		      : 0;
}

static int load(struct import *import, struct inode *top, uint64_t id)
{
	struct job job;
	int result = loader_confirm(&import->loader) ?: adopt(import, top, id);

	import->filling->count++;
	for (uint64_t round = 0; !result && has_work(import); round++)
		result = run_round(import, round);
	if (result == -EDQUOT)
		error_errno(import->tree.error, EDQUOT, "%s", import->importing->path);
	result = result ?: sync_all(import) ?: loader_confirm(&import->loader);
	return result ?: stage(import, &job, STAGE_ATTACH, top) ?: sync_all(import);
}

static int run(struct import *import)
{
	struct switchfs *fs = import->loader.fs;
	struct inode top;
	struct job job;
	int result =
		tree_inode(&import->tree, ROOT_ID, &top) ?: stage(import, &job, STAGE_BEGIN, &top);

	if (result)
		return result;

	uint64_t id = job.reply.attributes.id;

	import->loader.quota_root = job.reply.number;
	policy_unpack(&import->policy, job.reply.stamp);
	lease_count(connection_lease(fs), id, 1);
	result = connection_keep_lease(fs);
	result = result ? error_errno(import->tree.error, -result, "renewing a lease")
			: load(import, &top, id);
	lease_count(connection_lease(fs), id, -1);
	if (result && result != -ETIMEDOUT) {
		job_init(fs, &job, OP_BULK, NULL);
		operation_aim_at_id(&job.operation, id);
		job.operation.request.flags = BULK_ABANDON;
		job_run(&job);
	}
	return result;
}

int snapshot_import(struct catalog *catalog, struct switchfs *fs, const struct manifest *manifest,
		    struct importing *importing, struct error *error)
{
	struct import *import = must_alloc(sizeof(*import));

	import->importing = importing;
	import->loader.fs = fs;
	import->loader.error = error;
	import->reader = (struct content_reader){&catalog->run, catalog->config, NULL};
	import->filling = &import->batches[0];

	int result = tree_open(&import->tree, &catalog->run, &manifest->tables, READER_MEMORY_BYTES,
			       error)
			     ?: run(import);

	for (struct batch *batch = import->batches; batch < import->batches + BATCHES; batch++) {
		for (int step = 0; step < STEPS; step++)
			load_wait(&import->loader, &batch->loads[step]);
		free(batch->directories.all);
	}
	lineup_free(&import->lineup);
	loader_free(&import->loader);
	content_reader_close(&import->reader);
	copy_map_free(&import->links);
	free(import->directories.all);
	tree_close(&import->tree);
	free(import);
	return result;
}
