/* The inodes with several names that a dump or a load has met: a hash table in a temporary file. */
#pragma once

#include "common/base/error.h"
#include "common/base/util.h"

#define LINK_VALUE_BYTES 56

/* Zeroed, it is empty. */
struct link_table {
	struct link_slot *slots;
	uint64_t capacity, count;
};

/* The key is not 0. The value is valid until the next addition; NULL if there is none. */
const void *link_table_find(const struct link_table *table, uint64_t key);
int link_table_add(struct link_table *table, uint64_t key, struct bytes value, struct error *error);
void link_table_free(struct link_table *table);
