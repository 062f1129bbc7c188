/*
 * What an instance holds: a trie whose nodes are found by id and whose edges by parent and name, so
 * that a request enters it at its handle. The least recently used items make way for new ones.
 */
#pragma once

#include <sys/queue.h>

#include "common/base/idmap.h"
#include "common/wire/loan.h"

enum item_kind {
	ITEM_INODE = LOAN_INODE,
	ITEM_PATH = LOAN_PATH,
	ITEM_KEY,
	ITEM_NAME, /* these two count only beside an inode or a path that is no newer */
	ITEM_PAGE,
	ITEM_KINDS,
};

/* An item of the first three kinds has only `id`. */
struct item_key {
	uint8_t kind;
	uint64_t id;
	uint64_t cursor; /* of a page */
	struct bytes name;
};

struct item {
	struct idmap_node node;
	TAILQ_ENTRY(item) link;
	struct item_key key;
	struct bytes value, data;

	/* From the grants */
	uint16_t lender;
	uint8_t parts, tracker;
	uint32_t epoch;
	uint64_t since, latest; /* their first and last event */
	uint64_t number;	/* a path's valid stamp; a name's inode */

	uint8_t bytes[];
};

struct trie;

struct trie *trie_new(uint64_t limit_bytes);
void trie_free(struct trie *trie);

/* An item is valid until the next put or drop. */
struct item *trie_find(struct trie *trie, const struct item_key *key);
/* Copies the three, and leaves the rest zero. */
struct item *trie_put(struct trie *trie, const struct item_key *key, struct bytes value,
		      struct bytes data);
void trie_drop(struct trie *trie, const struct item_key *key);

uint64_t trie_items(const struct trie *trie);
uint64_t trie_bytes(const struct trie *trie);
