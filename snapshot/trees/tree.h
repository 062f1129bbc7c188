/*
 * A snapshot's namespace, to read and to change without a server: a worker's store on a layer disk.
 * Failures are written to the error that it was opened with.
 */
#pragma once

#include "common/wire/schema.h"
#include "snapshot/tables/table.h"

#define TREE_MEMORY_BYTES (128 * MIB)
#define READER_MEMORY_BYTES (4 * MIB)

struct tree {
	struct run *run;
	struct error *error;
	struct table_list tables; /* that it was opened on; after tree_finish(), with its own */
	struct disk *disk;
	struct store *store;
	unsigned int changes;
};

/* Call tree_close() after a failure too. */
int tree_open(struct tree *tree, struct run *run, const struct table_list *tables,
	      uint64_t memory_bytes, struct error *error);
void tree_close(struct tree *tree);
/* Writes out what is still in memory. */
int tree_finish(struct tree *tree);

/* One with no tables has no root. Wherever a directory is asked for, 0 is an empty one. */
static inline uint64_t tree_root(const struct tree *tree)
{
	return tree->tables.count ? ROOT_ID : 0;
}

/* The id is 0 if there is none. */
int tree_lookup(struct tree *tree, uint64_t directory, struct bytes name, struct target *target);
/* -ENOENT leaves the error saying that a name leads nowhere. */
int tree_inode(struct tree *tree, uint64_t id, struct inode *inode);
/* Also checks that it fits the name which has led to it. */
int tree_inode_at(struct tree *tree, uint64_t directory, struct target target, struct inode *inode);

#define PAGE_NAMES 128

/* Zero the first two fields to start. */
struct names {
	size_t count;
	bool is_last;
	struct name {
		struct target target;
		uint8_t size;
		char bytes[NAME_MAX_BYTES];
	} all[PAGE_NAMES];
};

static inline struct bytes name_bytes(const struct name *name)
{
	return (struct bytes){name->bytes, name->size};
}

/* Replaces the page by the next. */
int tree_list(struct tree *tree, uint64_t directory, struct names *page);

/* An inode's attributes, symlink target and content: all its extras but link records. */
typedef int extra_visit_fn(void *context, struct bytes name, struct bytes value);
/* The visitor may change any tree. */
int tree_visit_extras(struct tree *tree, const struct inode *inode, extra_visit_fn *visit,
		      void *context);
/* 0, -ENOENT or a failure. The value lasts until the next call. */
int tree_get(struct tree *tree, const struct key *key, struct bytes *value);

/* Changes. They keep the directory's counts, and the caller stores it when it is done. */

int tree_put_inode(struct tree *tree, struct inode *inode);
int tree_put_extra(struct tree *tree, uint64_t id, struct bytes name, struct bytes value);
int tree_delete_extras(struct tree *tree, const struct inode *inode);
int tree_delete(struct tree *tree, const struct key *key);

/* Gives the inode a new id and one name, which must be free. It keeps a directory's own counts. */
int tree_add(struct tree *tree, struct inode *directory, struct bytes name, struct inode *inode);
int tree_link(struct tree *tree, struct inode *directory, struct bytes name, uint64_t id);
/* A directory must be empty. */
int tree_unlink(struct tree *tree, struct inode *directory, struct bytes name,
		struct target target);

/* Where a walk is. */
#define MAX_TREE_DEPTH 1024

struct trail {
	unsigned int depth;
	size_t size;
	char text[MAX_TREE_DEPTH * (NAME_MAX_BYTES + 1) + 1];
};

/* Call trail_leave() only if it succeeds. */
int trail_enter(struct trail *trail, struct bytes name, struct error *error);
void trail_leave(struct trail *trail);
