/* The requests of an import: items in pages for each worker, new ids, and file data. */
#pragma once

#include "client/connection.h"
#include "common/wire/snapshot.h"
#include "snapshot/contents/content.h"

struct loader {
	struct switchfs *fs;
	struct error *error;
	uint64_t quota_root;
	struct page *spare;
	struct supply {
		uint64_t incarnation;
		uint64_t next[2], end[2]; /* serials, of files and of directories */
	} supplies[MAX_WORKERS];
};

void loader_free(struct loader *loader);

int loader_new_id(struct loader *loader, uint8_t type, uint16_t shard, uint64_t *id);
/* That no worker has restarted, which may have cost it what it had not synced. */
int loader_confirm(struct loader *loader);

/* Items that may arrive in any order. Zeroed, it is empty. */
struct load {
	struct page *all;
	struct page *filling[MAX_WORKERS];
};

void load_add(struct loader *loader, struct load *load, uint16_t shard, struct bulk_item *item);
void load_send(struct loader *loader, struct load *load);
/* Empties it, also if it has not been sent. */
int load_wait(struct loader *loader, struct load *load);

struct upload {
	uint64_t id;
	struct content content;
};

/* Copies the data to files that are there, and syncs it. */
int uploads_run(struct switchfs *fs, struct content_reader *reader, const struct upload *uploads,
		size_t count, struct error *error);
