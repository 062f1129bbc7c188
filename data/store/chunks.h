/* A data node's store: the chunks of all files, in a directory of a local file system. */
#pragma once

#include <dirent.h>

#include "common/base/error.h"
#include "common/data/message.h"

#define CHUNKS_BUCKETS 256

struct chunks;

/* Formats an empty directory. Refuses one that is in use, is another node's or is no store. */
int chunks_open(struct chunks **opened, const char *path, unsigned int node, struct error *error);
void chunks_close(struct chunks *chunks);
/* Changes when what was written and not synced may have been lost. */
uint64_t chunks_boot(const struct chunks *chunks);
/* Makes all that has been written safe from that. It may run in another thread. */
int chunks_sync_all(const struct chunks *chunks);

/*
 * For one thread. A read or write has 1 to DATA_MAX_PAYLOAD_BYTES within one chunk, or gives
 * -EINVAL. A read returns its size, or 0 if there is no such chunk. Damage is logged, and is -EIO.
 */
int chunks_read(struct chunks *chunks, const struct extent *extent, uint8_t *out);
int chunks_write(struct chunks *chunks, const struct extent *extent, const uint8_t *data);
/* Writes one block if it is damaged, and then returns 1. */
int chunks_fill(struct chunks *chunks, const struct extent *extent, const uint8_t *data);

/* The chunks of a file that are one group's. A node may be in several. */
struct share {
	uint8_t group, groups;
};

static inline bool share_has(struct share share, uint64_t index)
{
	return index % share.groups == share.group;
}

int chunks_zero(struct chunks *chunks, const struct extent *extent, struct share share);
/* Moves the extent to the first chunk from there on, up to its last page; size 0 if there is none.
 */
int chunks_next(const struct chunks *chunks, struct extent *extent, struct share share);
/* Gives a new file of the same shard the chunks of another. A change to either copies the chunk. */
int chunks_link(const struct chunks *chunks, uint64_t id, const struct extent *shadow);
/* How often those calls have come upon damage. */
uint64_t chunks_damages(const struct chunks *chunks);
int chunks_space(const struct chunks *chunks, struct data_space *space);

/* Goes through the chunks that an extent may touch. */
struct chunk_walk {
	struct extent extent;
	uint64_t next, end; /* indexes that are tried one by one, before those in the listing */
	DIR *listing;
	int directories; /* how many a sync has been given */
};

int chunks_walk_start(const struct chunks *chunks, struct chunk_walk *walk,
		      const struct extent *extent);
/* Opens the next file or directory that a sync must cover. -ENOENT after the last. */
int chunks_walk_open(const struct chunks *chunks, struct chunk_walk *walk);
void chunks_walk_end(struct chunk_walk *walk);

/* These two may run in another thread. Deleting covers all of a file's generations. */
int chunks_delete(const struct chunks *chunks, uint64_t id);
/* Visits the ids in a bucket, some twice, until visit returns other than 0. */
int chunks_list(const struct chunks *chunks, unsigned int bucket,
		int (*visit)(void *context, uint64_t id), void *context);
/* So may this. It visits each chunk of a shard's files, with the extent up to its last page. */
int chunks_visit(const struct chunks *chunks, uint16_t shard,
		 int (*visit)(void *context, const struct extent *chunk), void *context);
