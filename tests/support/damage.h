/* Each kind of damage that fsck knows, as writes to the records of one small tree. */
#pragma once

#include "common/wire/schema.h"

/* The tree has directories /a, /a/b, /a/b/c and /e, and files /a/f and /a/b/g. */
enum tree_node {
	TREE_ROOT,
	TREE_A,
	TREE_B,
	TREE_C,
	TREE_E,
	TREE_F,
	TREE_G,
	TREE_NODES,
};

extern const struct tree_row {
	const char *path;
	enum tree_node parent;
	uint8_t type;
} damage_tree[TREE_NODES];

struct victim {
	struct inode inodes[TREE_NODES];
	void *context;
	/* An empty value deletes. */
	void (*put)(void *context, const struct key *key, struct bytes value);
};

struct damage {
	const char *name;
	void (*inflict)(const struct victim *victim);
	const char *problem; /* the kind that fsck must report */
	/* Once mended: its paths in order, with "L" for lost+found-ID.N. */
	const char *paths;
};

extern const struct damage damages[];
extern const size_t damage_count;

void victim_put_inode(const struct victim *victim, struct inode inode);

/* Both the reference and the entry. */
void victim_put_name(const struct victim *victim, uint64_t directory, const char *name,
		     struct target target);
