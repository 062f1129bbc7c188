/* Fills pages of bulk items, sends them, and keeps each worker's supply of ids. */
#include "snapshot/live/loading.h"

#include <errno.h>
#include <stdlib.h>

#include "client/freeze.h"

#define PAGES_IN_FLIGHT 64

struct page {
	struct page *next;
	uint16_t worker;
	bool is_sent;
	struct codec codec;
	struct job job;
	uint8_t items[REPLY_DATA_BYTES];
};

void loader_free(struct loader *loader)
{
	for (struct page *page; (page = loader->spare);) {
		loader->spare = page->next;
		free(page);
	}
}

static struct request *prepare(struct loader *loader, struct job *job, uint16_t worker,
			       enum bulk_action action)
{
	job_init(loader->fs, job, OP_BULK, NULL);
	job->operation.node = worker;
	job->operation.request.flags = action;
	return &job->operation.request;
}

static int await(struct loader *loader, struct job *job, struct error *error)
{
	struct supply *supply = &loader->supplies[job->operation.node];
	int result = job_wait(job);

	if (!result && !supply->incarnation)
		supply->incarnation = job->reply.stamp;
	if (!result && supply->incarnation != job->reply.stamp)
		result = -ESTALE;
	return result ? worker_blame(loader->fs, "import", job->operation.node, result, error) : 0;
}

int loader_new_id(struct loader *loader, uint8_t type, uint16_t shard, uint64_t *id)
{
	uint16_t worker = connection_placement(loader->fs)->shard_worker[shard];
	struct supply *supply = &loader->supplies[worker];
	bool is_directory = type == TYPE_DIRECTORY;

	*id = 0;
	for (int tries = 0; tries < 2 && !*id; tries++) {
		if (supply->next[is_directory] == supply->end[is_directory]) {
			struct job job;

			prepare(loader, &job, worker,
				is_directory ? BULK_DIRECTORY_IDS : BULK_FILE_IDS);
			job_launch(&job);

			int result = await(loader, &job, loader->error);

			if (result)
				return result;
			supply->next[is_directory] = job.reply.number;
			supply->end[is_directory] =
				job.reply.number +
				(is_directory ? BULK_DIRECTORY_SERIALS : BULK_FILE_SERIALS);
		}
		*id = id_of_serial(type, supply->next[is_directory]++, shard);
	}
	return *id ? 0 : worker_blame(loader->fs, "import", worker, -ENOSPC, loader->error);
}

int loader_confirm(struct loader *loader)
{
	const struct placement *placement = connection_placement(loader->fs);
	int result = 0;

	for (uint16_t i = 0; i < placement->worker_count && !result; i++) {
		struct job job;

		prepare(loader, &job, placement->workers[i], BULK_ITEMS);
		job_launch(&job);
		result = await(loader, &job, loader->error);
	}
	return result;
}

void load_add(struct loader *loader, struct load *load, uint16_t shard, struct bulk_item *item)
{
	uint16_t worker = connection_placement(loader->fs)->shard_worker[shard];
	struct page *page = load->filling[worker];
	size_t most_bytes = 32 + item->name.size + item->key.name_size +
			    (item->kind == BULK_INODE ? INODE_MAX_BYTES : item->value.size);

	if (!page || codec_left(&page->codec) < most_bytes) {
		page = loader->spare ?: must_alloc(sizeof(*page));
		loader->spare = page->next;
		page->next = load->all;
		page->worker = worker;
		page->is_sent = false;
		page->codec = encoder(page->items, sizeof(page->items));
		load->all = load->filling[worker] = page;
	}
	codec_bulk_item(&page->codec, item);
}

void load_send(struct loader *loader, struct load *load)
{
	struct page *oldest = load->all;
	size_t count = 0;

	for (struct page *page = load->all; page; page = page->next) {
		struct request *request = prepare(loader, &page->job, page->worker, BULK_ITEMS);

		request->number = loader->quota_root;
		request->value = codec_done(&page->codec);
		page->is_sent = true;
		job_launch(&page->job);
		if (++count > PAGES_IN_FLIGHT) {
			job_wait(&oldest->job);
			oldest = oldest->next;
		}
	}
	connection_step(loader->fs);
}

int load_wait(struct loader *loader, struct load *load)
{
	struct error later;
	int result = 0;

	for (struct page *page; (page = load->all);) {
		int own = page->is_sent ? await(loader, &page->job, result ? &later : loader->error)
					: 0;

		result = result ?: own;
		load->filling[page->worker] = NULL;
		load->all = page->next;
		page->next = loader->spare;
		loader->spare = page;
	}
	return result;
}
